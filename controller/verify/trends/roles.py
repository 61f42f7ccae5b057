"""Decides which points are the power, the speed, the flow, the head and the temperature."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from config.errors import InputError
from config.headings import without_unit
from config.units import Kind
from controller.verify.choices import KINDS, NONE, Choices, check_once, match_name, some_of
from controller.verify.trends import names
from controller.verify.trends.names import WORDS, spaced, unit_of
from controller.verify.trends.points import Series, TrendPoint
from controller.verify.trends.weather import outdoor_temperature

# A level is in metres and a valve in percent, so these units alone prove nothing.
_TELLING = (Kind.POWER, Kind.FREQUENCY, Kind.ROTATION, Kind.FLOW)
_NOT_A_MEASUREMENT = re.compile(
    r"(?i)(?<![a-z])(set.?point|sp(?!\W?\d)|spt|command|cmd|ref|reference|soll\w*|min|max|minimum|maximum|"
    r"limit|rated|design|mains|grid|reactive|apparent|wind|vibration|cpu|thermal|irradiance|"
    r"(line|supply|utility|netz|carrier|switching|sampling).?freq\w*|(cooling|heating).?load|"
    r"heat.?flow|w/m2)(?![a-z])"
)
_NOT_AN_AMOUNT = re.compile(r"\b(switch|alarm|mode|enable|fault|direction|temp|temperature)\b")
_A_LOAD = re.compile(r"load|\b(tons?|rt|tr|demand|last|charge|carga)\b|负荷")
_A_ROW_NUMBER = re.compile(r"(?i)#|n|no\.?|row|index|record|year|month|day|hour( of year)?|hr")
_A_COUNT_OF_PUMPS = re.compile(
    r"pumps (running|on|in|active|operating|online|enabled)|(running|active|operating) pumps|"
    r"\b(n|no|nr|num|number|qty|count)( of)?( \w+)? pumps?\b|pumps? (count|qty|stages?)|"
    r"anzahl.*pumpen|^(n ?)?(pumps|running|stages?)$|台数"
)
_WATER_SIDE = {"chiller", "tower", "boiler", "ahu"}
"""Machines whose flow can be a pump's."""
_MOST_OTHERS = 16
_MOST_COMPARED = 200


@dataclass(frozen=True)
class Assignment:
    """The series that are read, and what else the source holds."""

    chosen: dict[str, list[Series]]
    """By role. Where a role has several series, they are added up."""
    other_powers: Sequence[Series] = ()
    other_flows: int = 0
    pumps_running: Series | None = None


def assign(
    points: Sequence[TrendPoint], choices: Choices, lead: str, place: str, notes: list[str]
) -> Assignment:
    """Choose the series for each role. Raise `InputError` if unclear, or if `lead` has none."""
    by_key: dict[str, list[TrendPoint]] = {}
    for point in points:
        by_key.setdefault(point.key, []).append(point)
    series: list[Series] = list(by_key.values())
    found = _named(series, choices, place)
    if lead != "power":
        return Assignment({lead: found.get(lead) or [_lead_alone(lead, series, place)]})
    problems = []
    for role in (role for role in KINDS if role not in choices.columns):
        candidates = _candidates(role, _without(series, [p for ps in found.values() for p in ps]))
        candidates = _of_pumps(role, candidates, found.get("power", []))
        if role == "speed" and len(found.get("power", ())) > 1:
            notes += ["As several powers are added up, no speed is used."] * bool(candidates)
            continue
        options = _options(role, candidates, found, series)
        if len(options) == 1:
            found[role] = options[0]
        elif options and role != "head":
            problems.append(_several(role, [option[0] for option in options], lead, place))
    if problems:
        raise InputError(*problems)
    if lead not in found:
        raise _missing(lead, series, place)
    if "temperature" not in choices.columns and (outdoors := outdoor_temperature(series)):
        found["temperature"] = [outdoors]
    free = _without(series, [p for role in KINDS for p in found.get(role, ())])
    others = _other_powers(found["power"], free)[:_MOST_OTHERS]
    counts = [parts for parts in free if _A_COUNT_OF_PUMPS.search(spaced(_name(parts)))]
    flows = _of_pumps("flow", _candidates("flow", free), found["power"])
    return Assignment(
        found, _among(series, others), len(flows), counts[0] if len(counts) == 1 else None
    )


def _name(parts: Series) -> str:
    return parts[0].name


def _without(series: Sequence[Series], unwanted: Sequence[Series]) -> list[Series]:
    places = set(map(id, unwanted))
    return [parts for parts in series if id(parts) not in places]


def _among(series: Sequence[Series], wanted: Sequence[Series]) -> list[Series]:
    return _without(series, _without(series, wanted))


def _named(series: Sequence[Series], choices: Choices, place: str) -> dict[str, list[Series]]:
    """Return the series that the flags name."""
    found = {}
    for role, wanted in choices.columns.items():
        if wanted != NONE or NONE in map(_name, series):
            each = choices.powers if role == "power" else [wanted]
            found[role] = [_called(role, name, series, place) for name in each]
            check_once(f"--{role}", list(map(_name, found[role])), place)
    return found


def _called(role: str, wanted: str, series: Sequence[Series], place: str) -> Series:
    """Return the series that `wanted` names. Of several, take the one that can fill `role`."""
    try:
        return series[match_name(f"--{role}", wanted, list(map(_name, series)), place)]
    except InputError:
        text = wanted.casefold()
        alike = [parts for parts in series if text in _name(parts).casefold()]
        whole = rf"(?<![^\W_]){re.escape(text)}(?![^\W_]|\.\d)"
        fitting = _candidates(role, alike) if role in KINDS else alike
        for narrowed in (
            [parts for parts in series if parts[0].column.heading.casefold() == text],
            [parts for parts in alike if parts[0].key == text],
            [parts for parts in fitting if re.search(whole, _name(parts).casefold())],
        ):
            if len(narrowed) == 1:
                return narrowed[0]
        raise


def _of_pumps(role: str, candidates: list[Series], powers: Sequence[Series]) -> list[Series]:
    """Leave out those that are evidently not a pump's, such as the speed of the wind or a fan."""
    if role == "power":
        own = [parts for parts in candidates if not names.other_machines(_name(parts))]
        return own if len(own) == 1 and names.is_a_pumps(_name(own[0])) else candidates
    allowed = {word for parts in powers for word in names.other_machines(_name(parts))}
    if role != "speed":
        allowed |= _WATER_SIDE
    return [
        parts
        for parts in candidates
        if names.other_machines(_name(parts)) <= allowed and not names.linear_unit(parts[0])
    ]


def _lead_alone(lead: str, series: Sequence[Series], place: str) -> Series:
    """Find the one quantity that is wanted of a file: by its name, or as the only numbers."""
    numeric = [
        parts
        for parts in series
        if parts[0].column.holds == "number" and not _A_ROW_NUMBER.fullmatch(_name(parts))
    ]
    if lead in KINDS:
        found = _candidates(lead, series)
    elif lead == "load":
        found = [parts for parts in numeric if _A_LOAD.search(spaced(_name(parts)))] or numeric
    else:
        outdoors = outdoor_temperature(series)
        called = [parts for parts in numeric if re.match(r"(air )?temp", spaced(_name(parts)))]
        found = [outdoors] if outdoors else called or numeric
    if len(found) > 1:
        raise InputError(_several(lead, found, lead, place))
    if not found:
        raise _missing(lead, series, place)
    return found[0]


def _several(role: str, candidates: Sequence[Series], lead: str, place: str) -> str:
    way_out = "" if role == lead else f", or do without with --{role} none"
    adding = " To add several up, give --power for each." * (role == "power")
    return (
        f"{place}: several columns could be the {role}: {some_of(list(map(_name, candidates)))}. "
        f"Name one with --{role}{way_out}.{adding} If they are one point in several files, give "
        "them one name, with the unit after it in brackets."
    )


def _missing(lead: str, series: Sequence[Series], place: str) -> InputError:
    known = some_of(list(map(_name, series)))
    return InputError(f"{place}: no column looks like {lead}. Name one with --{lead}: {known}.")


def _options(
    role: str, candidates: list[Series], found: dict[str, list[Series]], series: Sequence[Series]
) -> list[list[Series]]:
    """Return each way to fill `role` that fits what is `found` so far."""
    if role == "power":
        candidates = _closest(candidates, found.get("speed") or found.get("flow") or [])
    elif candidates and (chosen := found.get("power")):
        powers = [*chosen, *_other_powers(chosen, series)[:_MOST_COMPARED]]
        if role == "flow" and (each := _one_each(candidates, chosen, powers)):
            return [each]
        candidates = _belonging(candidates, chosen, powers)
    return [[parts] for parts in candidates]


def _belonging(
    candidates: list[Series], chosen: Sequence[Series], powers: Sequence[Series]
) -> list[Series]:
    """Narrow `candidates` to those that go with the `chosen` powers, among all the `powers`."""
    known, own = list(map(_name, powers)), _name(chosen[0])

    def elsewhere(parts: Series) -> bool:
        whose = names.owner(_name(parts), known) if len(known) > 1 else None
        if whose is None or len(chosen) > 1:
            return whose is not None
        # A lone "Chiller flow" may well be the pump's, but "P2 flow" is not P1's.
        return whose != own and (len(candidates) > 1 or names.numbered_apart(whose, own))

    return _closest([parts for parts in candidates if not elsewhere(parts)], chosen)


def _closest(candidates: list[Series], chosen: Sequence[Series]) -> list[Series]:
    """Return those of `candidates` whose names share the most with the one `chosen`, or all."""
    if len(chosen) != 1:
        return candidates
    own = _name(chosen[0])
    scores = [
        0 if names.numbered_apart(own, name) else names.likeness(own, name)
        for name in map(_name, candidates)
    ]
    best = max(scores, default=0)
    close = [p for p, score in zip(candidates, scores, strict=True) if score == best]
    same = [p for p in close if best and names.owner_words(_name(p)) == names.owner_words(own)]
    return same or close


def _one_each(
    candidates: list[Series], chosen: Sequence[Series], powers: Sequence[Series]
) -> list[Series]:
    """Return the flow of each of several `chosen` powers, or nothing unless each has its own."""
    if len(chosen) < 2:
        return []
    known = list(map(_name, powers))
    owners = [names.owner(_name(parts), known) for parts in candidates]
    if any(owners.count(_name(power)) != 1 for power in chosen):
        return []
    return [candidates[owners.index(_name(power))] for power in chosen]


def _other_powers(chosen: Sequence[Series], series: Sequence[Series]) -> list[Series]:
    """Return the powers besides the `chosen`, and first those that are named like them."""
    patterns = {names.pattern(_name(parts)) for parts in chosen}
    owners = [names.owner_words(_name(parts)) | {"meter", "total", "counter"} for parts in chosen]
    kinds = {_kind(parts, "power") is Kind.ENERGY for parts in chosen}
    alike, others = [], []
    for parts in _without(series, chosen):
        name, kind = _name(parts), _kind(parts, "power")
        if parts[0].column.holds != "number" or (kind and kind not in KINDS["power"]):
            continue
        if names.pattern(name) in patterns and not re.fullmatch(r"column \d+", name):
            alike.append(parts)
        elif (kind or re.search(WORDS["power"], name, re.I)) and _is_measured(parts):
            # A pump's energy beside its power is no second pump.
            in_other_form = (kind is Kind.ENERGY) not in kinds
            if not (in_other_form and any(names.owner_words(name) <= words for words in owners)):
                others.append(parts)
    return alike + others


def _exported(role: str, known: Sequence[str]) -> set[str]:
    """Return the pumps' and loops' columns for `role` in pumpd's own export, not their points."""
    beside = "power_source" if role in ("power", "speed") else "setpoint_"
    owners = {name.partition(".")[0] for name in known if f".{beside}" in name}
    own = re.compile(rf"([^.]+)\.{role}_(kw|pct|lps|gpm|m|ft)")
    return {name for name in known if (match := own.fullmatch(name)) and match[1] in owners}


def _kind(parts: Series, role: str) -> Kind | None:
    unit = unit_of(parts[0], role)
    return unit.unit.kind if unit else None


def _is_measured(parts: Series) -> bool:
    return not _NOT_A_MEASUREMENT.search(without_unit(_name(parts)).replace("/min", ""))


def _candidates(role: str, series: Sequence[Series]) -> list[Series]:
    found, energies = [], []
    for parts in series:
        kind = _kind(parts, role)
        if parts[0].column.holds != "number" or (kind and kind not in KINDS[role]):
            continue
        if kind is Kind.ENERGY:
            energies.append(parts)
        elif not kind and _NOT_AN_AMOUNT.search(spaced(_name(parts))):
            continue
        elif kind in _TELLING or re.search(WORDS[role], _name(parts), re.I):
            found.append(parts)
    found = list(filter(_is_measured, found)) or energies or (found if role == "power" else [])
    exported = _exported(role, list(map(_name, series)))
    return [parts for parts in found if _name(parts) in exported] or found
