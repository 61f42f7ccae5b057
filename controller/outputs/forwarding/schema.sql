-- The views `readings` and `events`, and the table `hours`, are the stable interface.
CREATE SCHEMA IF NOT EXISTS pumpd;
CREATE TABLE pumpd.version (number integer NOT NULL);
INSERT INTO pumpd.version VALUES (1);

-- A forwarder locks its site's row for each batch, so that two cannot send the same rows.
CREATE TABLE pumpd.sites (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    last_contact timestamptz,
    last_heard timestamptz,
    stopped boolean NOT NULL DEFAULT false,
    mode text,
    source text
);

-- How far one run's samples, or its events, have been sent. A log that is replaced under a running
-- daemon repeats the run's number and start, so the time of the first row is part of the key.
CREATE TABLE pumpd.marks (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id integer NOT NULL REFERENCES pumpd.sites ON DELETE CASCADE,
    stream text NOT NULL,
    run integer NOT NULL,
    started_ms bigint NOT NULL,
    first_ms bigint NOT NULL,
    source text NOT NULL,
    next_id bigint NOT NULL,
    UNIQUE (site_id, stream, run, started_ms, first_ms)
);

CREATE TABLE pumpd.channels (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    mark_id integer NOT NULL REFERENCES pumpd.marks ON DELETE CASCADE,
    name text NOT NULL,
    unit text NOT NULL,
    UNIQUE (mark_id, name)
);

-- The columns are in the order that wastes least space. A foreign key would halve the speed.
CREATE TABLE pumpd.samples (
    time timestamptz NOT NULL,
    cycle bigint NOT NULL,
    channel_id integer NOT NULL,
    summary boolean NOT NULL,
    quality "char" NOT NULL,
    value double precision,
    minimum double precision,
    maximum double precision,
    word text
);
CREATE INDEX ON pumpd.samples (channel_id, time);

CREATE TABLE pumpd.qualities (code "char" PRIMARY KEY, quality text NOT NULL);

CREATE TABLE pumpd.site_events (
    mark_id integer NOT NULL REFERENCES pumpd.marks ON DELETE CASCADE,
    id bigint NOT NULL,
    time timestamptz NOT NULL,
    level text NOT NULL,
    subject text NOT NULL,
    code text NOT NULL,
    message text NOT NULL,
    priority integer,
    PRIMARY KEY (mark_id, id)
);

CREATE TABLE pumpd.open_alarms (
    site_id integer NOT NULL REFERENCES pumpd.sites ON DELETE CASCADE,
    subject text NOT NULL,
    code text NOT NULL,
    priority integer NOT NULL,
    message text NOT NULL,
    raised_at timestamptz NOT NULL,
    PRIMARY KEY (site_id, subject, code)
);

-- `kwh` is over the `seconds` with a good power. The other two cover only the time with both.
CREATE TABLE pumpd.hours (
    site text NOT NULL,
    hour timestamptz NOT NULL,
    loop text NOT NULL,
    source text NOT NULL,
    seconds double precision NOT NULL,
    kwh double precision NOT NULL,
    measured_kwh double precision NOT NULL,
    predicted_kwh double precision NOT NULL,
    compared_seconds double precision NOT NULL,
    PRIMARY KEY (site, hour, loop, source)
);

CREATE VIEW pumpd.readings AS
SELECT
    sites.name AS site, marks.run, samples.time,
    (extract(epoch FROM samples.time) * 1000)::bigint AS time_ms,
    channels.name, samples.value, samples.word, channels.unit, qualities.quality,
    samples.cycle, samples.summary, samples.minimum, samples.maximum, marks.source
FROM pumpd.samples
JOIN pumpd.channels ON channels.id = samples.channel_id
JOIN pumpd.marks ON marks.id = channels.mark_id
JOIN pumpd.sites ON sites.id = marks.site_id
LEFT JOIN pumpd.qualities ON qualities.code = samples.quality;

CREATE VIEW pumpd.events AS
SELECT
    sites.name AS site, site_events.id, marks.run AS run_id, time,
    (extract(epoch FROM time) * 1000)::bigint AS time_ms,
    level, subject, code, message, priority, marks.source
FROM pumpd.site_events
JOIN pumpd.marks ON marks.id = site_events.mark_id
JOIN pumpd.sites ON sites.id = marks.site_id;
