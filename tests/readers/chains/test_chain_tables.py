"""Tables of draws, as programs write them, give back exactly the draws that went in."""

import gzip

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tools import ar1

from mrfmc import InputError
from mrfmc.diagnosis.sources import gather_draws

A, B = np.round(ar1(0.5, 2, 3, 40), 4)  # each with axes (chain, draw)
CHAIN, DRAW = np.indices(A.shape).reshape(2, -1)


def assert_read(draws, warning=None, **columns):
    assert list(draws.columns) == list(columns)
    for name, values in columns.items():
        np.testing.assert_array_equal(draws.columns[name], np.atleast_2d(values))
    assert [warning in each for each in draws.warnings] == [True] if warning else not draws.warnings


def lines(template):
    return "".join(template.format(k, a, b) for k, (a, b) in enumerate(zip(A[0], B[0], strict=True)))


def stacked(**indexes):
    return pandas.DataFrame(indexes | {"a": A.ravel(), "b": B.ravel()})


@pytest.fixture
def read(tmp_path):
    def read(content, name="chain.csv", **keywords):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text, newline="")
        return gather_draws(tmp_path / name, **keywords)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n" + lines("{1},{2}\n"),
        "# a title\n\n  a \t b\r\n" + lines(" {1}  {2}\r\n"),
        '"","a","b"\n' + lines('"{0}",{1},{2}\n'),
        '"a" "b"\n' + lines('"{0}" {1} {2}\n'),
        ",a,b\n" + lines("{0},{1},{2}\n"),
        "\ta\tb\n" + lines("{0}\t{1}\t{2}\n"),
        "\ufeffa;b\n" + lines("{1};{2}\n").replace(".", ","),
        "Output of run 3, thinned\n\na,b\n" + lines("{1},{2}\n"),
        "Run 3\na b\n" + lines("{1} {2}\n"),
        "sep=;\rMy draws;\ra;b\r" + lines("{1};{2}\r").replace(".", ","),
        "#   save_warmup = true\na,b\n" + "99,99\n" * 5 + "# Adaptation terminated\n# 1, 2\n" + lines("{1},{2}\n"),
        "# made on Monday\n#   a   b\n" + lines("{1} {2}\n"),
        "# a b\n" + lines("{1},{2}\n"),
        "a b\n" + lines("{1:.5E} {2:.5E}\n").replace("E", "D"),
        "a;b\n" + lines("{1:.5E};{2}\n").replace("E", "d").replace(".", ","),
        "a,when,b,model\n" + lines('{1},2024-01-02 10:{0:02}:00,{2},"fit, {0}"\n'),
        "a;b;remark\n" + lines("{1};{2};né\n").replace(".", ",").replace("né", "", 3),
        "state\ta\tb\n" + lines("{0}000\t{1}\t{2}\n"),
        "MCS a b\n" + lines("{0} {1} {2}\n"),
        "a,b,iteration\n" + "".join(reversed(lines("{1},{2},{0}\n").splitlines(True))),
    ],
)
def test_one_chain(content, read):
    assert_read(read(content), a=A[0], b=B[0])


def test_truth_values_gzip_and_exponents_without_a_letter(read, tmp_path):
    frame = pandas.DataFrame({"up": A[0] > 0, "b": B[0]})
    assert_read(read(frame), up=A[0] > 0, b=B[0])
    assert_read(read(frame[["up"]].to_csv(index=False).upper()), UP=A[0] > 0)
    (tmp_path / "packed").write_bytes(gzip.compress(frame.to_csv().encode()))
    assert_read(gather_draws(tmp_path / "packed"), up=A[0] > 0, b=B[0])
    assert read("a\n" + lines("{1}\n") + "0.15-101\n").columns["a"][0, -1] == 0.15e-101


def test_columns_that_are_not_asked_for_may_have_gaps(read):
    frame = stacked(chain=CHAIN).assign(mixed=["x", 1] * 60, gaps=np.where(DRAW > 3, np.nan, 1))
    assert_read(read(frame, columns="b,a"), b=B, a=A)
    assert_read(read(frame.drop(columns="mixed"), columns="a"), a=A)
    with pytest.raises(InputError, match="6: value 4 is missing"):
        read(frame.drop(columns="mixed"))


INDEXES = [
    {"chain__": CHAIN + 1, "iter__": DRAW + 1, "draw__": np.arange(120) + 1},
    {".chain": CHAIN + 1, ".iteration": DRAW + 1, ".draw": np.arange(120) + 1},
    {".chain": CHAIN + 1, ".draw": np.arange(120) + 1},
    {"chain": CHAIN, "draw": DRAW},
    {"iteration": 1001 + 5 * DRAW, "chain": CHAIN + 1},
    {"Chain": [f"chain:{chain}" for chain in CHAIN], "Iteration": DRAW},
    {"step": DRAW, "walker": CHAIN},
    {"run": CHAIN, "sweep": DRAW},
]


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(data=st.data(), indexes=st.sampled_from(INDEXES), separator=st.sampled_from(",;\t "), is_long=st.booleans())
def test_stacked_chains_in_any_order(tmp_path_factory, data, indexes, separator, is_long):
    frame, path = stacked(**indexes), tmp_path_factory.getbasetemp() / "stacked.csv"
    if is_long and "run" not in indexes:
        frame = frame.melt(list(indexes), var_name=data.draw(st.sampled_from(["Parameter", ".variable"])))
    frame = frame.sample(frac=1, random_state=data.draw(st.integers(0, 99)))
    has_labels = separator != " " and data.draw(st.booleans())
    frame.to_csv(path, sep=separator, decimal="," if separator == ";" else ".", index=has_labels)
    for source in (path, frame, frame.set_index(list(indexes))):
        draws = gather_draws(source, columns="a,b")
        # Chains with labels of text come in the order of their first rows.
        order = np.argsort(draws.columns["a"][:, 0])[np.argsort(np.argsort(A[:, 0]))]
        np.testing.assert_array_equal([draws.columns["a"][order], draws.columns["b"][order]], [A, B])
        assert not draws.warnings
        assert set(gather_draws(source).columns) == {"a", "b"}


def test_chains_that_only_one_column_tells_apart(read):
    frames = [pandas.DataFrame({"a": a, "b": b}) for a, b in zip(A, B, strict=True)]
    for frame in (stacked(chain=CHAIN), stacked(iter=DRAW), stacked(count=DRAW)):
        assert_read(read(frame), a=A, b=B)
    for frame in (stacked(chain=CHAIN), stacked(step=DRAW)):
        assert_read(read(frame.iloc[np.argsort(DRAW, kind="stable")]), a=A, b=B)
    for frame in (pandas.concat(frames), pandas.concat(frames, keys=range(3))):
        assert_read(gather_draws(frame), a=A, b=B)
        assert_read(read(frame.to_csv()), a=A, b=B)
    assert_read(read(stacked(job=CHAIN, draw=DRAW)), "'job' was taken to label the chains", a=A, b=B)
    assert_read(gather_draws(stacked(chain=CHAIN, draw=DRAW).to_numpy()), **{"2": A, "3": B})
    assert_read(read(stacked(chain=CHAIN).melt("chain", var_name="Parameter")), a=A, b=B)


def test_parameters_that_are_named_like_indexes_are_kept(read):
    counts = np.random.default_rng(1).poisson(1, 40)
    assert_read(read(pandas.DataFrame({"step": A[0], "chain": B[0]})), step=A[0], chain=B[0])
    assert_read(read(pandas.DataFrame({"draw": counts, "run": counts % 2})), draw=counts, run=counts % 2)
    frame = pandas.DataFrame({"chain": counts, "a": A[0]}).clip(upper=1)
    assert_read(read(frame), "was read as a parameter", chain=frame.chain, a=frame.a)
    assert_read(read(frame, columns="chain"), chain=frame.chain)
    assert_read(read(stacked(chain=CHAIN, draw=DRAW), columns="chain,draw,a"), a=A)


def test_two_runs_under_the_same_labels_warn(read):
    frame = stacked(chain=CHAIN, draw=DRAW)
    assert "'draw' repeats within a chain" in read(pandas.concat([frame, frame.assign(a=frame.b)])).warnings[-1]


def stan(settings, warmup=0, header="lp__,divergent__,a"):
    comments = "".join(f"#   {setting} (Default)\n" for setting in settings.split(","))
    rows = "".join(f"{b},{int(k < 3)},{a}\n" for k, (a, b) in enumerate(zip(A[0], B[0], strict=True)))
    return f"{comments}{header}\n" + "99,1,99\n" * warmup + rows + "#  Elapsed Time: 1 seconds\n"


@pytest.mark.parametrize(
    "content",
    [
        stan("num_samples = 40,num_warmup = 10,save_warmup = true", 10),
        stan("num_samples = 120,num_warmup = 10,save_warmup = 1,thin = 3", 4),
        stan("iter=50,warmup=10,save_warmup=1,thin=1", 10),
        stan("num_samples = 40,num_warmup = 0,save_warmup = true"),
        stan("num_samples = 40,num_warmup = 10,save_warmup = true"),
        stan("num_samples = 40,num_warmup = 10,save_warmup = false"),
        stan("num_warmup = 10,save_warmup = true,algorithm = fixed_param"),
    ],
)
def test_stans_warmup_and_divergences(content, read):
    assert_read(draws := read(content), lp__=B[0], a=A[0])
    assert (draws.divergences, read(content, burn_in=2).divergences) == (3, 1)


@pytest.mark.parametrize("method", ["variational", "pathfinder", "laplace"])
def test_stans_approximations_are_no_chains(method, read):
    content = stan(f"method = {method}", int(method == "variational"), "lp__,log_p__,a")
    assert_read(read(content, columns="a"), "not a Markov chain", a=A[0])


@pytest.mark.parametrize("flag", ["diverging", "numerical_error"])
def test_the_books_of_pymc_and_turing(flag, read):
    frame = stacked(chain=CHAIN).assign(**{flag: DRAW == 5}, energy=B.ravel())
    assert_read(read(frame), a=A, b=B, energy=B)
    assert_read(draws := read(frame.assign(tree_depth=3, step_size=0.1)), a=A, b=B)
    assert draws.divergences == read(frame.rename(columns=str.title)).divergences == 3
    assert read(stacked(chain=CHAIN)).divergences is None


@pytest.mark.parametrize(
    ("chain", "index"), [("CODAchain{}.txt", "CODAindex.txt"), ("coda{}.txt", "codaIndex.txt"), ("x{}.out", "x.ind")]
)
def test_coda(chain, index, tmp_path):
    paths = [tmp_path / chain.format(k + 1) for k in range(3)]
    for path, a, b in zip(paths, A, B, strict=True):
        np.savetxt(path, np.c_[np.tile(np.arange(1001, 1041), 2), np.r_[a, b]], "%d  %s")
    (tmp_path / index).write_text("a 1 40\nb[1,2] 41 80\n")
    assert_read(gather_draws(paths), **{"a": A, "b[1,2]": B})
    assert_read(gather_draws([*paths, (tmp_path / index).rename(tmp_path / "names")], columns="b"), **{"b[1,2]": B})
    if "coda" in chain.lower():
        with pytest.raises(InputError, match="its index was not found"):
            gather_draws(paths)
    else:
        assert_read(gather_draws(paths[0]), "as in CODA", **{"1": [A[0], B[0]]})
    (tmp_path / index).write_text("a 1 40\n")
    with pytest.raises(InputError, match="has 80 rows, but its CODA index"):
        gather_draws(paths)


COUNTS = np.random.default_rng(2).geometric(0.4, 40)


def test_multiplicities_give_the_repeated_chain(read, tmp_path, monkeypatch):
    rows = "".join(f"{count} {b} {a}\n" for count, a, b in zip(COUNTS, A[0], B[0], strict=True))
    whole = {"minuslogpost": np.repeat(B[0], COUNTS), "a": np.repeat(A[0], COUNTS)}
    assert_read(read("# weight minuslogpost a\n" + rows), **whole)
    (tmp_path / "root.paramnames").write_text("a*  \\alpha_{1}\n")
    assert_read(read(rows, "root_1.txt"), **whole)
    assert_read(draws := read(rows, "root.1.txt", columns="a", burn_in=7), a=whole["a"][7:])
    assert draws.weights is None
    monkeypatch.setattr("mrfmc.readers.chains.weights.MOST_EXPANDED", 100)
    assert_read(draws := read(rows, "root_1.txt"), minuslogpost=B[0], a=A[0])
    assert draws.weights[0] == pytest.approx(COUNTS / COUNTS.max())


def test_other_weights_go_with_the_draws(read):
    weights, frame = np.exp(B), stacked(chain=CHAIN).drop(columns="b")
    for name, values, warning in [
        (".log_weight", B - 5000, None),
        ("weight", weights / weights.sum(), None),
        ("weight", weights, "If it is a parameter, name it in --columns"),
    ]:
        assert_read(draws := read(frame.assign(**{name: values.ravel()}), burn_in=4), warning, a=A[:, 4:])
        assert draws.weights == pytest.approx(weights[:, 4:] / weights[:, 4:].max())
    with pytest.raises(InputError, match="holds the weight -"):
        read(frame.assign(importance_weight=B.ravel()))


def test_a_parameter_called_weight(read):
    for values, warning, columns in [(B, None, None), (70 + B, "varies so little", None), (B**2, None, "a,weight")]:
        frame = pandas.DataFrame({"a": A[0], "weight": values[0]})
        assert_read(draws := read(frame, columns=columns), warning, a=A[0], weight=values[0])
        assert draws.weights is None


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "holds no numbers"),
        ("a,b\n", "no draws"),
        ("a,b\n1,2\n", "At least 8 draws"),
        ("a,b\n1,2\n3,\n", "bad.csv:3: value 2 is missing"),
        ("a,b,c\n1,2,3\n4,NA,6\n", "bad.csv:3: value 2 is 'NA'"),
        ("1,NA\n2,3\n", "bad.csv:1: value 2 is 'NA'"),
        ("a,b\n1,2,3\n", "bad.csv:2: 3 values, but the header has 2"),
        ("a\tb\n1,234\t0.5\n", "bad.csv:2: '1,234' has a comma"),
        ("a\n1,5\n2,25\n", "bad.csv:2: '1,5' may be two values, or one with a decimal comma"),
        ("0,1\n" + "70,80\n" * 9, "bad.csv:1: '0,1' may be a row of values"),
        ("a,a\n1,2\n", "a name of its own"),
        ("a,c\n" + lines("{1},{2}\n"), "the column 'b' is in only one"),
        ("# save_warmup = 1\na,b\n" + lines("{1},{2}\n"), "where the warm-up ends"),
        ("a,b\n" + lines("{1},{2}\n") + "1,oops\n", "bad.csv:42: value 2 is 'oops'"),
        ("a,b,c\n" + lines("{1},{2},x\n") + "1,2,x,4\n", "bad.csv:42: 4 values"),
        (("a,b\n" + lines("{1},{2}\n")) * 2, "bad.csv:42: the header is repeated"),
        ("iter,parameter,value\n" + lines("{0},a,{1}\n{0},b,{2}\n") + "40,a,1\n", "not every draw has each"),
        (stan("method = optimize"), "not a Markov chain"),
        (stan("num_samples = 99,num_warmup = 99,save_warmup = true"), "ends before the first draw"),
    ],
)
def test_bad_files(content, words, command, tmp_path):
    (tmp_path / "good.csv").write_text("a,b\n" + lines("{1},{2}\n"))
    (tmp_path / "bad.csv").write_text(content)
    outcome = command("diagnose", "good.csv", "bad.csv")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert words in outcome.stderr


def test_the_numbers_that_pandas_gives_its_columns_are_no_draw(read):
    assert_read(read("# a title\n0,1\n" + lines("{1},{2}\n")), **{"0": A[0], "1": B[0]})
