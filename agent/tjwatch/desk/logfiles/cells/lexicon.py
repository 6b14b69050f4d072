"""What the words of a heading mean, in the usual European languages.

An entry is a whole word without case or accents. `*` stands for any letters, and `_` joins words.
"""

import re
from enum import Flag, auto
from functools import lru_cache
from typing import NamedTuple

from tjwatch.desk.logfiles.cells.names import DATE_WORDS, TIME_WORDS, words


class Tag(Flag):
    # What is measured.
    TEMPERATURE = auto()
    CURRENT = auto()
    VOLTAGE = auto()
    POWER = auto()
    FREQUENCY = auto()
    POWER_FACTOR = auto()
    MODULATION = auto()
    IRRADIANCE = auto()
    SPEED = auto()
    OTHER_QUANTITY = auto()
    NOT_MEASURED = auto()  # a limit, a state or a count
    REFERENCE = auto()  # a set-point, or something to compare with
    RAW = auto()  # not yet in a unit
    # Where.
    JUNCTION = auto()
    POSITION = auto()  # a place in the bridge, such as T1 or u_hi
    CHIP = auto()
    MAYBE_CHIP = auto()  # a word with other uses too, as in "WiFi chip" or "network switch"
    POWER_STAGE = auto()
    STACK = auto()  # of power modules, or of a fuel cell's or a battery's cells
    MODULE = auto()  # a power module, or a solar panel
    NTC = auto()
    CASE = auto()
    HEAT_SINK = auto()
    CONVERTER = auto()
    CABINET = auto()
    AMBIENT = auto()  # air or coolant
    OTHER_PART = auto()
    ASSEMBLY = auto()  # another part, which may have switches in it
    MACHINE = auto()  # what the converter serves, which may also name its side of the converter
    CELLS = auto()  # of a fuel cell, an electrolyzer or a battery
    SOLAR = auto()
    WIND = auto()
    AC = auto()
    DC = auto()
    SWITCHING = auto()
    # Which statistic.
    MEAN = auto()
    MINIMUM = auto()
    MAXIMUM = auto()
    LOW = auto()  # the low-side switch, or on a test bench the minimum
    HIGH = auto()
    DEVIATION = auto()
    SWING = auto()
    RMS = auto()
    # Time.
    TIME = auto()
    DATE = auto()
    RUNNING_TIME = auto()
    DURATION = auto()
    HEATING_TIME = auto()
    COOLING_TIME = auto()
    CYCLE = auto()


NONE = Tag(0)
STATISTICS = Tag.MEAN | Tag.MINIMUM | Tag.MAXIMUM | Tag.DEVIATION | Tag.SWING

# These are taken out of the heading first, because their words would mislead one by one.
_PHRASES = {
    Tag.OTHER_PART: "junction_box cold_junction ref*_junction cjc boite_de_jonction giunto_freddo "
    "soudure_froide union_fria control_module com*_module power_supply switch_gear gate_driver "
    "main_shaft wi_fi",
    Tag.SOLAR | Tag.MODULE: "pv_modul* solar*modul* solar_modul* modul*_pv modul*_fv "
    "modul*_photovolt* modul*_fotovolt* back_of_module",
    Tag.POWER_STAGE: "power_modul* power_stack power_stage power_unit power_block power_section "
    "power_electronics leistungsmodul* leistungsteil* leistungsendstufe* vermogensmodul* "
    "modul*_de_puissance etage_de_puissance modul*_di_potenza stadio_di_potenza modul*_mocy "
    "modul*_de_potencia etapa_de_potencia",
    Tag.CELLS | Tag.ASSEMBLY: "fuel_cell* fuelcell* pile_a_combustible pila_de_combustible "
    "*a_a_combustibile",
    Tag.CELLS | Tag.STACK: "fc_stack",
    Tag.CELLS | Tag.OTHER_QUANTITY: "h_2_press* h_2_flow* h_2_conc* h_2_druck state_of_charge",
    Tag.POWER_FACTOR: "power_factor leistungsfaktor facteur_de_puissance fa*tor*_d*_poten* cos_phi "
    "cosphi cos_φ cosφ cos_fi pf arbeidsfactor wspolczynnik_mocy",
    Tag.MODULATION: "modulation_index modulation* modulazione modulacion modulacao mod_index "
    "aussteuergrad",
    Tag.HEATING_TIME: "t_on ton t_heat* theat on_time time_on on_duration heat*_time "
    "heat*_duration pulse_width pulse_length pulse_duration pulse_time t_pulse t_ein *heizzeit "
    "*heizdauer einschaltzeit einschaltdauer pulsdauer *_de_chauff* *_d*_riscaldamento "
    "tiempo_de_encendido tempo_di_accensione temps_on tempo_on tiempo_on tiempo_de_calentamiento "
    "tempo_de_aquecimento opwarmtijd czas_grzania czas_nagrzewania",
    Tag.COOLING_TIME: "t_off toff off_time time_off off_duration cool*_time cool*_duration t_aus "
    "*kuhlzeit *kuehlzeit *kuhldauer ausschaltzeit ausschaltdauer pausenzeit afkoeltijd "
    "temps_de_refroid* duree_de_refroid* tempo_di_raffreddamento tiempo_de_enfriamiento",
    Tag.HEAT_SINK: "heat_sink *kuhlkorper* *kuehlkoerper* koellichaam* kylflans* cold_plate",
    Tag.CASE: "base_plate",
    Tag.OTHER_QUANTITY: "tj_tc tj_ta tj_th tvj_tc tj_minus thermal_load",
    Tag.DC: "c_c d_c corrente_continua courant_continu corriente_continua",
    Tag.AC: "c_a a_c",
    Tag.DEVIATION: "p_9? p_05 st_afw* p_50 p_25 p_75 std_dev st_dev standard_dev* ecart_type "
    "dev*_standard desv*_estandar",
    Tag.SWING: "peak_to_peak",
    Tag.JUNCTION | Tag.SWING: "tj_hub tvj_hub",
    Tag.JUNCTION: "t_j t_vj t_v_j",
    Tag.CONVERTER | Tag.TEMPERATURE: "tinv tconv",
    Tag.HEAT_SINK | Tag.TEMPERATURE: "tmp_snk",
}
_WORDS = {
    Tag.TEMPERATURE: "temp tmp teplot* *homersek* температур* θερμοκρασ* sicaklik theta θ ϑ 温度 "
    "temperat* lampotila* sıcak*",
    Tag.CURRENT: "current* *strom strom* amps ampere* courant* intensite corrente correnti "
    "corriente* intensidad *stroom prad proud virta ток irms iac idc iout iph ieff ia ib ic iu iv "
    "iw il ipv",
    Tag.VOLTAGE: "volt* *spannung* tension tensione tensao *spanning napiecie napeti jannite "
    "*spanding напряжение vce vds vdc udc vac uac vbus uzk vge vgs vf upv vpv",
    Tag.POWER: "power *leistung* puissance potenza potencia *vermogen moc effekt vykon teho "
    "мощность pac pdc watt watts kw ppv",
    Tag.FREQUENCY: "*freq* frecuencia *frekven* czestotliwosc hz khz fsw fout",
    Tag.IRRADIANCE: "irrad* ghi poa global* *strahlung* rayonnement ensoleillement irraggiamento "
    "radiacion radiation instraling insolation",
    Tag.SPEED: "*speed* veloc* *geschwindigkeit vitesse *snelheid predkosc rpm drehzahl",
    Tag.OTHER_QUANTITY: "loss* verlust* energ* yield ertrag torque drehmoment couple coppia "
    "pressure *druck pression* presion humid* *feuchte* umidita humedad ripple rth zth resistance "
    "widerstand flow durchfluss efficiency wirkungsgrad duty soc angle direction gradient slope "
    "rate coefficient accumulated utili?ation auslastung",
    Tag.NOT_MEASURED: "limit* *grenz* setpoint set sp soll* consigne consigna target threshold "
    "seuil soglia umbral rated nominal allowed margin derat* status state stato estado etat "
    "zustand mode flag flags valid validity quality error err fehler* erreur errore fault alarm* "
    "warning count counter number num anzahl nombre numero aantal antal liczba online aktiv actifs "
    "attivi activos installed available connected index idx sample samples row record id nr no n "
    "unnamed table serial version type code enable* cmd command headroom reserve trip over uber* "
    "ot ok flt today heute oggi hoy lifetime lim thr thresh setp* stpt setting* demand* dmd req "
    "request* desired wanted goal commanded vorgabe* ziel* wunsch* objetivo obiettivo cible "
    "impostat* gewenst* streef* zadan* borvarde",
    Tag.NOT_MEASURED | Tag.REFERENCE: "ref tref tjref referen* riferimento rif bezug*",
    Tag.RAW: "raw roh* adc lsb digits",
    Tag.JUNCTION: "tj* tvj* junc* tjunc* jct *sperrschicht* *jonction *giunzione union juncao "
    "juntura junctie* *sperlaag* złacz* zlacz* prechod* sparrskikt* liitos* перехода 结温",
    Tag.CHIP: "*igbt* tdiode* diod* fwd mos mosfet* fet sic gan tchip* transistor* tranzystor* "
    "thyristor* semiconduct* halbleiter* кристалл*",
    Tag.MAYBE_CHIP: "chip* die switch puce",
    Tag.POWER_STAGE: "endstufe* ipm bridge halfbridge *brucke* pebb",
    Tag.STACK: "stack* tstack *stapel",
    Tag.MODULE: "tmodul* modul* moduł* модул*",
    Tag.NTC: "ntc tntc thermistor",
    Tag.CASE: "tc tcase case baseplate gehause* gehaeuse* bodenplatte* boitier semelle carcasa "
    "involucro behuizing obudow*",
    Tag.HEAT_SINK: "tsink sink heatsink* th ths dissipat* disipador dissipador radiat?r* radiateur "
    "chladic* радиатор*",
    Tag.CONVERTER: "inv inverter* invertteri* invertor* inversor* convert* conv *richter* wr "
    "onduleur* variateur variador omvormer* falownik* menic* stridac* drive vfd инвертор* *riktar* "
    "omformer* omrikt* pretvar* taajuusmuuttaja* μετατροπε* solaredge fronius growatt sungrow "
    "goodwe solis solax kostal deye",
    Tag.CABINET: "cabinet cab tmpcab enclosure *schrank* armoire armadio quadro armario internal "
    "interior innen* interne interna",
    Tag.AMBIENT: "tamb amb ambi* ta air *luft* aria aire room raum* outside outdoor external "
    "exterieur* esterna aussen* buiten* umgebung* omgeving* otoczeni* zewn* utomhus* tcool* cool* "
    "*kuhl* *kuehl* koel* refriger* refroid* raffredd* water *wasser* eau acqua agua inlet weather "
    "ute ude* ulko* ymparisto* venkov* okol* kornyezet* kulso exterio* vanjsk* περιβαλλ*",
    Tag.OTHER_PART: "outlet *einlass* *auslass* oil ol oel olio huile aceite board pcb *platine* "
    "carte scheda placa cpu processor driver stator* winding* *wicklung* enroulement* avvolgiment* "
    "devanado* bearing* *lager* palier* roulement* cuscinett* rodamiento* cojinete* gear* "
    "getriebe* multiplica* moltiplicat* transform* trasform* trafo* choke inductor reactor "
    "drossel* filter capacitor* *kondensator* condensat* busbar cable fan lufter* refcell dew "
    "indoor living kitchen bedroom boiler spinner exhaust abgas* schleifring*",
    Tag.ASSEMBLY: "mcu controller tower *turm* tour mat torre toren* nacelle *gondel* navicella "
    "gondola hub nabe* blade pitch yaw brake *brems* cell",
    Tag.MACHINE: "motor* moteur engine gen generat* generador gerador rotor* batter* bateria akku*",
    Tag.CELLS: "batter* bateria akku* bms soc soh cell cells zell*",
    Tag.CELLS | Tag.ASSEMBLY: "pem pemfc sofc brennstoffzell* ele?trol* hydrogen* wasserstoff* "
    "anod* ?athod* membran* humidifier",
    Tag.SOLAR: "pv solar solare solaire solarp* solarr* solarstr* panel* pannell* panneau* string "
    "mppt",
    Tag.WIND: "wind windspeed windgeschw* windsnelheid ws vent vento viento wiatr*",
    Tag.AC: "ac ca iac vac uac pac phase* fase* faza ph iph iout output out ausgang* sortie uscita "
    "salida grid netz* reseau rete line ia ib ic iu iv iw il wechsel?trom*",
    Tag.DC: "dc cc idc vdc udc pdc bus vbus link dclink zwischenkreis* uzk gleich* tussenkring*",
    Tag.SWITCHING: "switching sw fsw pwm carrier schaltfreq* taktfreq* pulsfreq* decoupage "
    "commutation commutazione conmutacion schakel*",
    Tag.MEAN: "avg ave average mean median mittel* mw durchschnitt* moy moyen* media medio med "
    "prom promedio gem gemiddeld* medel* sredni* prumer* tjm tvjm av ø middel* gennemsnit* "
    "gjennomsnitt* keskiarvo atlag*",
    Tag.MINIMUM: "min mini minim* lowest valley mn",
    Tag.MAXIMUM: "max maxi maxim* massim* maks* highest peak hochst* spitze* pico picco mx",
    Tag.LOW: "low lo cold kalt start unten froid* fredd* fri? anfang* beginn initial* inicia* "
    "inizia* debut before",
    Tag.HIGH: "high hi hot heiss warm end ende oben chaud* cald? caliente final* fin after",
    Tag.DEVIATION: "percentil* quantil* std stdev stddev stdv sd sdv dev deviation sigma var "
    "variance *abw* desv* deviazione odchyl* σ stdav* *avvik* *afvig* *afwijking streuung "
    "spredning *hajonta szoras",
    Tag.SWING: "swing delta dt range temperaturhub excursion escursione amplitude diff* rise pp "
    "spannweite",
    Tag.RMS: "rms irms eff ieff effektiv* efficace eficaz",
    Tag.TIME: " ".join(sorted(TIME_WORDS)),
    Tag.DATE: " ".join(sorted(DATE_WORDS)),
    Tag.RUNNING_TIME: "uptime runtime laufzeit operating betrieb*",
    Tag.DURATION: "on off step interval period* duration dauer duree durata duracion zone",
    Tag.CYCLE: "cycle* cyc *zykl* ciclo* cicli cyclus cykl* cykel lastwechsel*",
}
# A first letter that is the symbol of a quantity, as in I_out.
_SYMBOLS = {
    "t": Tag.TEMPERATURE,
    "i": Tag.CURRENT,
    "u": Tag.VOLTAGE,
    "v": Tag.VOLTAGE,
    "p": Tag.POWER,
    "f": Tag.FREQUENCY,
}
_POSITION = re.compile(r"[tdqs] \d\d?|[abcuvw] (?:hi|lo|high|low|hs|ls|top|bot|upper|lower)\b.*")
_STARRED = re.compile(r"[^*]*\w\*")  # as control engineers write a set-point
_WILDCARDS = str.maketrans({"*": r"\w*", "?": r"\w", "_": " "})
_PIECES = str.maketrans("*?_", "   ")
_DELTA = re.compile(r"(?<![A-Za-z])d[ _]?(?=T)|[Δ∆]")
_GLUED = re.compile(r"\b(d|delta)?(t|tv?j|tc|temp)(min|max|avg|mean|std|sd)?\b")
_COMPOUND = re.compile(r"(?<=[^\W\d]{2})(?=temperat|temp\b|lampotila)")
# The "10 min" of "Tj 10 min avg". Without another statistic, "Tj 1 min" is a minimum.
_INTERVAL = re.compile(r" ?\b\d+ (?:s|min|h)\b")
_NOT_THE_SUBJECT = Tag.TEMPERATURE | Tag.JUNCTION | Tag.CASE | Tag.TIME | STATISTICS
_FILLERS = frozenset({"t", "of", "de", "di", "del", "della", "du", "la", "der", "value", "deg"})
_HARMLESS = re.compile(
    r"upper|lower|top|bot|bottom|left|right|north|south|east|west|side|leg|arm|dut|sensor|"
    r"meas\w*|est\w*|calc\w*|act\w*|filt\w*"
)


class Meaning(NamedTuple):
    tags: Tag
    subject: tuple[str, ...]
    """Whose value it is: ("u", "1") for Tj_U1, Tcase_U1_max and Time U1 alike."""
    unknown: tuple[str, ...]
    """The words of three letters or more that are not in the lexicon."""


def _indexed(entries: dict[Tag, str]) -> list[tuple[str, Tag, str]]:
    """Each entry's longest run of letters, its tag and its regular expression."""
    return [
        (max(entry.translate(_PIECES).split(), key=len), tag, entry.translate(_WILDCARDS))
        for tag, listed in entries.items()
        for entry in listed.split()
    ]


_PHRASE_INDEX, _WORD_INDEX = _indexed(_PHRASES), _indexed(_WORDS)


def _candidates(index: list[tuple[str, Tag, str]], text: str) -> list[tuple[Tag, re.Pattern[str]]]:
    """The entries that could be in the text. Compiling all would delay every start."""
    return [(tag, re.compile(rf"\b{entry}\b")) for piece, tag, entry in index if piece in text]


@lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning:
    text = " ".join(words(_DELTA.sub("delta ", name[:200])))
    text = _GLUED.sub(_unglued, _COMPOUND.sub(" ", text))
    if any(_tags_of(word) & STATISTICS for word in _INTERVAL.sub("", text).split()):
        text = _INTERVAL.sub("", text)
    tags = NONE
    for tag, pattern in _candidates(_PHRASE_INDEX, text):
        text, found = pattern.subn("", text)
        tags |= tag if found else NONE
    tagged = [(word, _tags_of(word)) for word in text.split()]
    for _, tag in tagged:
        tags |= tag
    if _POSITION.fullmatch(" ".join(words(name.rpartition("/")[2]))):
        tags |= Tag.POSITION
    elif tagged and not tags & Tag.JUNCTION and (len(tagged) > 1 or tags or name in ("T", "I")):
        tags |= _SYMBOLS.get(tagged[0][0], NONE)
    tagged = [(word, tag) for word, tag in tagged if word not in _FILLERS]
    subject = tuple(word for word, tag in tagged if not tag & _NOT_THE_SUBJECT)
    unknown = tuple(
        word
        for word, tag in tagged
        if not tag and len(word) > 2 and word.isalpha() and not _HARMLESS.fullmatch(word)
    )
    if Tag.ASSEMBLY in tags and Tag.CHIP not in tags:
        tags |= Tag.OTHER_PART
    if Tag.STACK in tags and tags & (Tag.CONVERTER | Tag.CHIP):
        tags |= Tag.POWER_STAGE
    if _STARRED.fullmatch(name):
        tags |= Tag.NOT_MEASURED | Tag.REFERENCE
    if Tag.MAYBE_CHIP in tags and not unknown:
        tags |= Tag.CHIP
    return Meaning(tags, subject, unknown)


def _unglued(match: re.Match[str]) -> str:
    """dTj as "delta tj", and Tmax as "t max"."""
    return " ".join(filter(None, (match[2], match[1] and "delta", match[3])))


@lru_cache(maxsize=4096)
def _tags_of(word: str) -> Tag:
    tags = NONE
    for tag, pattern in _candidates(_WORD_INDEX, word):
        if pattern.fullmatch(word):
            tags |= tag
    return tags
