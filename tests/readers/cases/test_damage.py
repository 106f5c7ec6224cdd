"""Valid files of our own, cut, shuffled and corrupted, end in a case or in our own error."""

import io
import random
import re
from contextlib import suppress

import powerio
import pytest
from pypower.api import case9
from scipy.io import savemat

import gridrisk
from tests.readers.cases.raw_writer import raw_text, rawx_text
from tests.readers.cases.test_folders import SINTEF
from tests.readers.cases.test_planner_model import AREAS, STATION
from tests.readers.contingencies.test_con import SUB
from tests.readers.contingencies.test_lists import AUX, CONTAB
from tests.readers.support import AWKWARD, FOUR_BUS, edited
from tests.readers.tables.test_table_spellings import ROWS, workbook
from tests.support import CASES

WORDS = b"|0|-1|2|4|99|0.5|1e999|1e308|1e-320|nan|inf|null|true|[]|{}|x|'|\"|,|;|\n|(|]|/|Q|\xff|\0"
TABLES = {
    "outages": "branch,from,to,ckt,unit,mttf,mttr,weight\n1,,,,,900,10,2\n"
    ",42,700,2,,50,5,\n,,,,2,9,9,\n",
    "states": "state,hours,bus,unit,mw,mvar\na,10,700,,50,5\na,10,,2,40,\nb,20,42,,80,\n",
    "relays": "branch;p\n1;0,01\n2;0,5\n",
    "costs": "branch\tcost\n1\t100\n2\t250.5\n",
    "bus_weights": "bus,weight\n700,2\n42,0\n",
    "contingencies": "name,branch,unit,rate,mttr\na,2,,1,10\na,3,,,\nb,1+4,2,3,\n",
    "changes": "setting,branch,from,to,bus,unit,value,x\nrating,2,,,,,90,\nload,,,,42,,70,\n"
    "new_branch,,15,8,,,,0.1\nnew_branch,2,,,,,,\ncapacity,,,,,2,40,\nswitch_out,4,,,,,,\n",
}
CON = "CONTINGENCY A\nOPEN LINE FROM BUS 700 TO BUS 42 CKT 2\nREMOVE UNIT 1 FROM BUS 15\nEND\nEND\n"
LISTS = {
    "rules.con": (
        "contingencies",
        "CONTINGENCY A\nSET BUS 2 LOAD TO 5 MW DISPATCH\nBUS 5 1\nEND\nBLOCK DC Link\nEND\n"
        "CONTINGENCY B\nMOVE 5 % GEN FROM BUS 5 TO BUS 1\nREMOVE LOAD A FROM BUS 2\nEND\n"
        "SKIP\n1 TO 2 CKT 1\nEND\nDOUBLE BRANCH IN KVRANGE 10 400\nEND\n",
    ),
    "list.aux": ("contingencies", AUX),
    "contab.m": ("contingencies", CONTAB),
    "list.mon": (
        "monitor",
        "MONITOR BRANCHES\n1 2 1\nEND\nMONITOR VOLTAGE RANGE AREA 2 0.9 1.1\nEND\n",
    ),
    "list.sub": ("subsystems", SUB),
}
CODE = (
    "define_constants;\nk = 2^2;\nif k\nmpc.bus(:, [PD QD]) = mpc.bus(:, [3 4]) / sqrt(k);\nend\n"
)
DEVICES = {
    "TWO-TERMINAL DC": "'L',1,5,20,500\n700,2,30,15,0,4,230,0.9,1,,,,,,,,2\n"
    "8,2,30,18,0,4,230,0.9,1",
    "VSC DC LINE": "'V',1,1\n42,2,1,9,1.01,0,0,0,0,0,1,40,-30\n8,1,2,100,0.95,500",
    "IMPEDANCE CORRECTION": "1,-30,1.4,0,1,30,1.4",
    "MULTI-TERMINAL DC": "'M',2,0,0,1,8\n8,1,0,9,0,0,0,0,0,0,0,0,500\n42,1,0,9,0,0,0,0,0,0,0,0,5",
    "INDUCTION MACHINE": "42,'1',1,1,2,1,1,1,1,1,5,220,1,4",
    "FACTS DEVICE": "'F',505,91,1,4,1,1.01,25",
    "TRANSFORMER": "700,42,8,'1',3,3,2,900,0.01\n"
    "9,0.1,50,9,0.2,50,9,0.2,50\n1,220,5,,,,3,,,,,,,1\n1\n1",
}


def samples():
    """By file name: the option that takes it, or None for a case, and its bytes."""
    texts = {path.name: path.read_text(encoding="utf-8") for path in CASES.glob("awkward.*")}
    texts["substation.json"] = (CASES / "substation.json").read_text()
    texts["code.m"] = texts["awkward.m"] + CODE
    texts["case.xiidm"] = powerio.emit(powerio.parse(FOUR_BUS), "xiidm").text
    texts["revision-35.raw"] = powerio.emit(powerio.parse(AWKWARD), "psse35").text
    texts["revision-30.raw"] = raw_text(30, stated=False, comments=False)
    texts["revision-36.raw"] = raw_text(36)
    texts["case.rawx"] = rawx_text()
    station = STATION.format(coupler=0, breaker=0)
    texts["station.raw"] = edited(AREAS, "SUBSTATION DATA\n0 /", station)
    texts["devices.raw"] = re.sub(
        rf"BEGIN ({'|'.join(DEVICES)}) DATA",
        lambda at: f"{at[0]}\n{DEVICES[at[1]]}",
        texts["awkward.raw"],
    )
    found = {name: (None, text.encode()) for name, text in texts.items()}
    for compressed in (False, True):
        savemat(content := io.BytesIO(), {"mpc": case9()}, do_compression=compressed)
        # The header holds the time of writing.
        found[f"packed-{compressed}.mat"] = None, b" " * 116 + content.getvalue()[116:]
    found |= {f"{role}.csv": (role, text.encode()) for role, text in TABLES.items()}
    found |= {name: (role, text.encode()) for name, (role, text) in LISTS.items()}
    found["list.con"] = "contingencies", CON.encode()
    found["rates.xlsx"] = "outages", workbook(Data=[ROWS[0], [15, 700, 0.1, 10]])
    return found


def damaged(content, chance):
    at = chance.randrange(len(content))
    kind = chance.choice(["cut", "byte", "swap", "drop", "repeat", "word", "word", "word", "word"])
    if kind in ("cut", "byte"):
        return content[:at] + (chance.randbytes(1) + content[at + 1 :] if kind == "byte" else b"")
    by_word = kind == "word" or chance.random() < 0.5
    parts = re.findall(rb"[\w.]+|[^\w.]+", content) if by_word else content.splitlines(True)
    first, second = chance.randrange(len(parts)), chance.randrange(len(parts))
    if kind == "swap":
        parts[first], parts[second] = parts[second], parts[first]
    elif kind == "word":
        numbers = [index for index, part in enumerate(parts) if part[:1].isdigit()]
        parts[chance.choice(numbers or [first])] = chance.choice(WORDS.split(b"|"))
    else:
        parts[first] *= 2 if kind == "repeat" else 0
    return b"".join(parts)


def try_damaged(path, content, load, trials=60):
    path.write_bytes(content)
    load()
    chance, read = random.Random(path.name), 0
    for _ in range(trials):
        path.write_bytes(damaged(content, chance))
        with suppress(gridrisk.InputError):
            load()
            read += 1
    assert read < trials


SAMPLES = samples()


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(SAMPLES))
def test_a_damaged_file_never_gives_a_traceback(write, tmp_path, name):
    (role, content), path = SAMPLES[name], tmp_path / name
    case = gridrisk.load(AREAS if name in LISTS else AWKWARD)
    arguments = {"source": case, role: path} if role else {"source": path}
    if role == "subsystems":
        arguments["contingencies"] = write("SINGLE TIE FROM SUBSYSTEM 'HIGH EAST'\nEND", "list.con")
    try_damaged(path, content, lambda: gridrisk.load(**arguments))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SINTEF if "data" in name or "states" in name])
def test_a_damaged_folder_never_gives_a_traceback(write, tmp_path, name):
    for each, text in SINTEF.items():
        write(text, each)
    try_damaged(tmp_path / name, SINTEF[name].encode(), lambda: gridrisk.load(tmp_path), 20)
