import copy
import datetime
import tomllib

import pytest
import tomli_w
from sympy import Rational

from theory.errors import InputError, LimitError, ModelError
from theory.model import Model

TEXT = """\
name = "Prédateur"
constraints = [
  "N <= 2*K",
  "r < 5",
]

[species]
prey = ["N"]

[parameters]
r = { value = 0.1, range = [0, 2] }
K = 10

[define]
"φ" = "1 - N/K"

[flow]
N = "r*N*φ"

[start]
N = 1
"""
EVENTS = """\
events = [
  { rule = "A + empty -> A + A", rate = "b", radius = 2 },
  # { rule = "A -> B", rate = 1 },
  { rule = "A -> empty", rate = "1" },
]
[parameters]
b = 2
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_reads_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "model.toml"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert Model.load(path) == Model.from_toml(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("r*N*φ", "r*N*k", "line 18, flow.N", "Did you mean 'K'"),
        ("[flow]", "[flows]", "line 17, flows", "Did you mean 'flow'"),
        ("[start]", "[map]", "line 20, map", "exactly one"),
        ("[start]", "[random]", "line 21, random.N", "random variable"),
        ("1 - N/K", "1 - φ", "line 15, define.φ", "circular: φ -> φ"),
        ('"φ" =', "φ =", "line 15", "in quotes"),
        ("K = 10", "K = nan", "line 12, parameters.K", "not a finite number"),
        ("K = 10", "K = true", "line 12, parameters.K", "not a number"),
        ("K = 10", "K = 0,5", "line 12", "0.5"),
        ("K = 10", "K = 10\nK = 2", "line 13", "twice"),
        ("K = 10", "N = 10", "line 12, parameters.N", "both a state and a parameter"),
        ("K = 10", "exp = 10", "line 12, parameters.exp", "word of the model language"),
        ("K = 10", '"µ" = 1\n"μ" = 1', "line 13, parameters.μ", "looks the same"),
        ("K = 10", 'constraints = ["r < 1"]', "line 12, parameters.constraints", "top of the"),
        ("N = 1\n", "events = []", "line 21, start.events", "top of the file"),
        ("[0, 2]", "[2, 0]", "line 11, parameters.r", "low end first"),
        ("range", "rnage", "line 11, parameters.r", "Did you mean 'range'"),
        ("r < 5", "r > 5", "line 4, constraints #2", "broken at r = 0.1"),
        ("r < 5", "r < 5 or r > 6", "line 4, constraints #2", "without 'or'"),
        ('["N"]', '["N", "J"]', "line 8, species.prey", "no equation"),
        ('["N"]', '["N"]\nother = ["N"]', "line 9, species.other", "already in"),
        ("prey", "none", "line 8, species.none", "reserved"),
        ("prey", '"a|b"', "line 8, species.'a|b'", "cannot name a species"),
        ("N = 1\n", "N = -1", "line 21, start.N", "negative"),
        ("N = 1\n", "n = 1", "line 21, start.n", "Did you mean 'N'"),
    ],
)
def test_errors_give_the_place_and_the_mend(tmp_path, old, new, place, words):
    path = tmp_path / "model.toml"
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(ModelError) as caught:
        Model.load(path)
    assert str(caught.value).startswith(f"{path}, {place}: ")
    assert words in str(caught.value)


def test_an_event_error_gives_its_own_line():
    with pytest.raises(ModelError, match=r"^line 4, events #2: unknown name 'd'"):
        Model.from_toml(EVENTS.replace('"1"', '"d"'))


def paths_in(value):
    items = value.items() if isinstance(value, dict) else enumerate(value)
    for key, item in items:
        yield (key,)
        if isinstance(item, dict | list):
            yield from ((key, *rest) for rest in paths_in(item))


@pytest.mark.parametrize("text", [TEXT, EVENTS], ids=["flow", "events"])
@pytest.mark.parametrize(
    "wrong", [True, float("inf"), datetime.date(2020, 1, 1), [[1]], {"z": {"z": 1}}]
)
def test_a_wrong_type_anywhere_is_refused(text, wrong):
    original = tomllib.loads(text)
    for *parents, key in paths_in(original):
        table = document = copy.deepcopy(original)
        for parent in parents:
            table = table[parent]
        table[key] = wrong
        with pytest.raises(ModelError):
            Model.from_toml(tomli_w.dumps(document))


@pytest.mark.parametrize(
    "text",
    [
        "#" * 300_000,
        "a = " + "[" * 5000,
        "a." * 50_000 + "a = 1",
        TEXT.replace("10", "1e999999999"),
        TEXT.replace("10", "1e" + "9" * 30),
        TEXT.replace("10", "9" * 5000),
        TEXT.replace("10", "0x" + "f" * 5000),
    ],
    ids=range(7),
)
def test_file_limits(tmp_path, text):
    (tmp_path / "m").write_text(text, encoding="utf-8")
    with pytest.raises(LimitError):
        Model.load(tmp_path / "m")


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "latin.toml").write_bytes(TEXT.encode("cp1252", "replace"))
    (tmp_path / "blank.toml").touch()
    for source, words in [
        (tmp_path / "latin.toml", "line 1: .*Save the file as UTF-8"),
        (tmp_path / "blank.toml", "exactly one of"),
        (tmp_path / "blank", "Did you mean .*blank.toml"),
        (tmp_path, "cannot be read"),
        ("faciltation", "Did you mean 'facilitation'"),
        (TEXT, "from_toml"),
    ]:
        with pytest.raises(InputError, match=words):
            Model.load(source)


def test_decimals_keep_every_digit():
    model = Model.from_toml(TEXT.replace("10", "10.00000000000000000001"))
    assert model.values()["K"] == 10 + Rational(1, 10**20)
    assert Model.from_toml(model.to_toml()) == model


def test_save_keeps_text_as_text(tmp_path):
    model = Model(
        name='"]\n[flow]\\',
        description="a.\r\n" * 300,
        flow={"β": "-β"},
        species={'<b> "x".y': ["β"]},
    )
    model.save(tmp_path / "m.toml")
    assert Model.load(tmp_path / "m.toml") == model


def test_a_failed_save_leaves_nothing(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        Model.from_toml(TEXT).save(tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
