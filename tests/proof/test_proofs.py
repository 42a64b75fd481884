"""Right proofs are accepted, and wrong ones are not."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from plan_support import call, network
from proof_support import edit_frames, never_enumerate, read_proof, use_only, wishart, write_proof
from scipy.optimize import LinearConstraint
from small_problems import KINDS, exact_values, meets, random_rows, small_problem, with_spectrum
from support import enumerate_values, shared_file

import mesp
from mesp.model.incumbents import Incumbents
from mesp.model.node import Step
from mesp.objectives.entropy.strategies import STRATEGIES
from mesp.proof.format import Claim
from mesp.search import driver
from mesp.search.improvement import Improver
from mesp.search.parallel import explorer

SAMPLES = Path(__file__).parents[1] / "samples"
CHECKER_MAY_IMPORT = {
    "mesp.api",
    "mesp.api.verify",
    "mesp.blas",
    "mesp.cores",
    "mesp.covariance",
    "mesp.covariance.cells",
    "mesp.covariance.computed",
    "mesp.covariance.dense",
    "mesp.covariance.targets",
    "mesp.errors",
    "mesp.model",
    "mesp.model.arguments",
    "mesp.model.arrays",
    "mesp.model.constraints",
    "mesp.model.covariance",
    "mesp.model.labels",
    "mesp.model.node",
    "mesp.model.presenter",
    "mesp.model.problem",
    "mesp.model.results",
    "mesp.model.tolerances",
    "mesp.text",
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof"


def proven(C, s, path, **options):
    """Solve and verify, and see that both say the same."""
    solution = mesp.solve(C, s, proof=path, **{"threads": 1} | options)
    result = mesp.verify(C, path)
    assert result, result.reason
    assert (result.status, result.labels) == (solution.status, solution.labels)
    assert [one.value for one in result.alternatives] == pytest.approx(
        [one.value for one in solution.alternatives], abs=1e-9
    )
    assert not solution.labels or result.bound == pytest.approx(solution.bound, abs=1e-9)
    return result


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_proofs_of_every_kind_of_problem_verify(kind, path):
    for seed in range(9):
        C, s = small_problem(kind, seed)
        subsets, values = exact_values(C, s)
        rng = np.random.default_rng(seed)
        assert proven(C, s, path).value == pytest.approx(values.max(), abs=1e-6)
        if seed % 3 == 0:
            assert proven(C, s, path, node_limit=seed // 3).bound >= values.max() - 1e-9
            continue
        rows = random_rows(rng, len(C), s)
        result = proven(C, s, path, constraints=LinearConstraint(*rows), top=[3, 40][seed % 2])
        assert meets(*rows, subsets).any() or result.status == "infeasible"


@pytest.mark.slow
@pytest.mark.parametrize("strategy", STRATEGIES.values(), ids=STRATEGIES)
def test_proofs_of_every_strategy_verify(strategy, path, monkeypatch):
    use_only(monkeypatch, strategy)
    kinds = set()
    for number, kind in enumerate(KINDS):
        C, s = small_problem(kind, 6 + number % 3)
        rows = (
            LinearConstraint(*random_rows(np.random.default_rng(number), len(C), s)) if number % 2 else None
        )
        proven(C, s, path, constraints=rows, node_limit=60)
        kinds |= {step.kind for step in read_proof(path)[1]}
    assert strategy.witness()[0] in kinds


@pytest.mark.parametrize(("s", "value"), [(12, -22.46283), (30, -63.34314), (50, -116.00277)])
def test_a_published_optimum_is_proven(s, value, path):
    from scipy.io import loadmat

    result = proven(loadmat(shared_file("data/benchmarks/data63.mat"))["C"], s, path)
    assert (result.status, result.value) == ("optimal", pytest.approx(value, abs=1e-5))
    assert result.allowance < 1.1e-9


def test_a_run_stopped_at_any_stage_proves_its_bound(path, monkeypatch):
    never_enumerate(monkeypatch)
    C = wishart(30)
    whole = mesp.solve(C, 15, threads=1)
    limits = [0, 1, 5, *(int(share * whole.nodes) for share in (0.2, 0.6))]
    results = [proven(C, 15, path, node_limit=limit) for limit in limits]
    assert [result.status for result in results] == ["node_limit"] * 5
    assert results[0].bound > results[1].bound > results[-1].bound > whole.value
    assert proven(C, 15, path, time_limit=0).status == "time_limit"
    assert proven(C, 15, path, gap=np.inf).status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 120, 30))
def test_a_stopped_run_claims_only_what_the_checker_confirms_near_singularity(seed, path, monkeypatch):
    use_only(monkeypatch, STRATEGIES["linx"])
    for rng in map(np.random.default_rng, range(seed, seed + 30)):
        n = int(rng.integers(11, 17))
        C = with_spectrum(rng, np.geomspace(1, 10 ** -rng.uniform(10.5, 11.5), n))
        proven(C / 2 + C.T / 2, n - int(rng.integers(2, 6)), path, node_limit=int(rng.choice([2, 5, 20])))


def test_threads_write_one_whole_proof(path, monkeypatch):
    monkeypatch.setattr(explorer, "_WORK_BEFORE_THREADS", -1)
    never_enumerate(monkeypatch)
    assert proven(wishart(26), 13, path, threads=4, top=3).status == "optimal"


def test_an_impossible_request_is_proven_impossible_or_says_that_it_is_not(path, monkeypatch):
    use_only(monkeypatch, STRATEGIES["linx"])
    rng = np.random.default_rng(0)
    first, second = rng.random((2, 16))
    rows = {"both": LinearConstraint([first, second], ub=3), "sum": LinearConstraint(first + second, lb=6.2)}
    assert proven(wishart(16), 7, path, constraints=rows).status == "infeasible"
    assert "farkas" in {step.kind for step in read_proof(path)[1]}

    stopped = mesp.solve(wishart(16), 7, constraints=rows, proof=path, node_limit=0)
    assert (stopped.status, mesp.verify(wishart(16), path).status) == ("infeasible", "node_limit")
    assert "only a bound" in stopped.notes[0]


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    """A matrix, and its proof as a file and in parts."""
    C, path = wishart(22), tmp_path_factory.mktemp("honest") / "proof"
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_only(monkeypatch, STRATEGIES["linx"])
        mesp.solve(C, 11, proof=path, threads=1)
    return C, path, *read_proof(path)


def assert_rejected(C, path, reason, **options):
    result = mesp.verify(C, path, **options)
    assert not result
    assert reason in result.reason
    assert str(result).startswith("Proof rejected")


def test_a_rewritten_proof_that_is_unchanged_is_accepted(honest, path):
    C, _, *parts = honest
    assert mesp.verify(C, write_proof(path, *parts), s=11, keep=[], exclude=[], constraints=[])


def test_another_matrix_is_rejected(honest):
    C, path, *_ = honest
    nudged = C.copy()
    nudged[3, 3] = np.nextafter(C[3, 3], 9)
    assert_rejected(nudged, path, "only by rounding")
    assert "by rounding" in mesp.verify(nudged, path, recomputed=True).notes[0]
    for other in (wishart(22, seed=1), C[::-1, ::-1], C[1:, 1:], C * 1.00001):
        assert_rejected(other, path, "another matrix", recomputed=True)


def test_another_problem_is_rejected(honest):
    C, path, *_ = honest
    assert_rejected(C, path, "s = 11", s=12)
    assert_rejected(C, path, "keeps nothing", keep=[2])
    assert_rejected(C, path, "excludes nothing", exclude=[2])
    assert_rejected(C, path, "other side constraints", constraints=LinearConstraint(np.arange(22), ub=99))


@pytest.mark.slow
def test_a_worse_subset_is_rejected(honest, path):
    C, _, statement, steps, claim = honest
    worse = mesp.solve(C, 11, top=2).alternatives[1]
    claim = claim._replace(choices=[worse.indices.tolist()])
    assert_rejected(C, write_proof(path, statement, steps, claim), "is worth")
    claim = claim._replace(values=[worse.value])
    assert_rejected(C, write_proof(path, statement, steps, claim), "does not follow")
    for padding in (-0.5, 0, 2e-14, 0.5, 1e300):
        write_proof(path, statement, steps, claim._replace(bound=worse.value), padding)
        assert not mesp.verify(C, path)


def test_a_lowered_bound_is_rejected(honest, path, monkeypatch):
    C, _, statement, steps, claim = honest
    lowered = claim._replace(bound=claim.values[0] - 1e-7)
    assert_rejected(C, write_proof(path, statement, steps, lowered), "below the value")

    use_only(monkeypatch, STRATEGIES["linx"])
    mesp.solve(C, 11, proof=path, node_limit=1)
    statement, steps, claim = read_proof(path)
    lowered = claim._replace(bound=claim.bound - 0.05)
    assert_rejected(C, write_proof(path, statement, steps, lowered), "left open")
    assert_rejected(
        C, write_proof(path, statement, steps, claim._replace(status="optimal")), "does not follow"
    )


@pytest.mark.slow
def test_a_removed_leaf_is_rejected(honest, path):
    C, source, statement, steps, claim = honest
    needed, rejected = mesp.verify(C, source).steps, 0
    for leaf in [step for step in steps if step.fixings is None][::4]:
        result = mesp.verify(
            C, write_proof(path, statement, [one for one in steps if one is not leaf], claim)
        )
        # A leaf is needless only if a choice found later lets its parent's cut close it.
        assert result.steps == needed if result else "left open: 1," in result.reason
        rejected += not result
    assert rejected >= 2


def test_a_fixing_without_grounds_is_rejected(honest, path):
    C, _, statement, steps, claim = honest
    place, step = next((place, step) for place, step in enumerate(steps) if step.branch >= 0)
    for side in (-1, 1):
        fixings = np.where(np.arange(len(step.free)) == step.branch, side, step.fixings)
        spoiled = [*steps[:place], step._replace(fixings=fixings, branch=-1), *steps[place + 1 :]]
        assert_rejected(C, write_proof(path, statement, spoiled, claim), "drops choices")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda step: {"witness": step.witness[::-1]}, "only shown"),
        (lambda step: {"witness": -step.witness}, "only shown"),
        (lambda step: {"witness": step.witness * 1e300}, "only shown"),
        (lambda step: {"witness": step.witness[1:]}, "wrong length"),
        (lambda step: {"kind": "hadamard"}, "only shown"),
        (lambda step: {"kind": "leaf"}, "no such kind"),
        (lambda step: {"kind": "row", "witness": [0]}, "only shown"),
        (lambda step: {"kind": "farkas", "witness": []}, "only shown"),
        (lambda step: {"kind": "twins", "witness": [], "fixings": -np.ones(len(step.free))}, "not a copy"),
        (lambda step: {"fixings": np.zeros(3)}, "do not fit"),
        (lambda step: {"fixings": np.ones(len(step.free)), "branch": 0}, "has fixed"),
    ],
)
def test_a_spoiled_step_is_rejected(honest, path, spoil, reason):
    C, _, statement, steps, claim = honest
    # All of them, as the checker's sharper sides make some needless.
    is_target = [step.kind == "linx" and step.fixings is None for step in steps]
    spoiled = [
        step._replace(**spoil(step)) if hit else step for step, hit in zip(steps, is_target, strict=True)
    ]
    assert_rejected(C, write_proof(path, statement, spoiled, claim), reason)


@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_nan_in_a_witness_is_rejected(honest, path, poison):
    def edit(frames):
        frames[1]["witness"] = np.append(poison, frames[1]["witness"][1:])

    path.write_bytes(honest[1].read_bytes())
    edit_frames(path, "proof", edit)
    assert_rejected(honest[0], path, "NaN")


@pytest.mark.slow
def test_a_malformed_field_is_rejected_without_a_crash(honest, path):
    C, source, *_ = honest
    fields = []
    path.write_bytes(source.read_bytes())
    edit_frames(
        path, "proof", lambda frames: fields.extend((at, key) for at in (0, 1, -1) for key in frames[at])
    )
    for at, key in fields:
        for value in (None, [[-1.5]], np.full(3, 7, "<u2")):
            path.write_bytes(source.read_bytes())
            edit_frames(path, "proof", lambda frames: frames[at].update({key: value}))  # noqa: B023
            assert not mesp.verify(C, path) or (key, at) in (("frame", 0), ("frame", 1)), (key, value)


def test_a_truncated_or_damaged_file_is_rejected(honest, path):
    C, data = honest[0], honest[1].read_bytes()
    for place in [*range(25), *np.random.default_rng(0).integers(len(data), size=15), len(data) - 1]:
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]):
            path.write_bytes(damaged)
            assert not mesp.verify(C, path)
    path.write_bytes(data)
    edit_frames(path, "proof", list.pop)
    assert_rejected(C, path, "cut short")
    path.write_bytes(data.replace(b"mesp-proof 2", b"mesp-proof 99"))
    assert_rejected(C, path, "later release")


def test_side_constraints_and_alternatives_are_part_of_the_claim(path):
    C, budget = wishart(12), LinearConstraint(np.arange(12), ub=18)
    proven(C, 5, path, constraints=budget, top=3)
    assert mesp.verify(C, path, constraints=budget)
    statement, steps, claim = read_proof(path)
    for change, reason in ((5, "exceeds the bound"), (-1, "breaks a side constraint")):
        write_proof(path, statement._replace(limits=statement.limits + change), steps, claim)
        assert_rejected(C, path, reason)
    without_second = claim._replace(choices=claim.choices[::2], values=claim.values[::2])
    assert_rejected(
        C, write_proof(path, statement._replace(top=2), steps, without_second), "exceeds the bound"
    )
    assert_rejected(C, write_proof(path, statement, steps, without_second), "does not follow")
    nothing = Claim("infeasible", [], [], -1e6, 1e-6)
    assert not mesp.verify(C, write_proof(path, statement, steps, nothing))


def test_twins_cannot_stand_in_for_each_other_or_hide_an_alternative(path):
    C = np.array([[3.0, 3, 0], [3, 3, 0], [0, 0, 1]])
    proven(C, 1, path)
    statement, everything = read_proof(path)[0], np.arange(3)
    both_out = Step(everything[:0], everything, "twins", [0, 1, 1, 0], [-1, -1, 0])
    claim = Claim("optimal", [[2]], [0.0], 0.0, 1e-6)
    assert_rejected(C, write_proof(path, statement, [both_out], claim), "not a copy of one that stays")
    claim = Claim("optimal", [[0], [2]], [np.log(3), 0.0], 0.0, 1e-6)
    one_out = both_out._replace(fixings=[0, -1, 0])
    assert_rejected(C, write_proof(path, statement._replace(top=2), [one_out], claim), "only if one choice")


def test_an_over_eager_solver_is_caught(path, monkeypatch):
    add, look = Incumbents.add, driver.Search.snapshot

    def prunes_too_much(incumbents, candidate):
        kept = add(incumbents, candidate)
        incumbents.threshold = incumbents.to_beat + 0.5
        return kept

    def forgets_what_it_pruned(search, with_nodes):
        snapshot = look(search, with_nodes)
        return type(snapshot)(**vars(snapshot) | {"recorded_bound": -np.inf})

    monkeypatch.setattr(Incumbents, "add", prunes_too_much)
    monkeypatch.setattr(driver.Search, "snapshot", forgets_what_it_pruned)
    monkeypatch.setattr(Improver, "keep_up", lambda *arguments: None)
    monkeypatch.setattr(Improver, "begin", lambda improver: improver._incumbents.offer(np.arange(9)))
    wrong = 0
    for seed in range(12):
        C = wishart(15, seed)
        solution = mesp.solve(C, 9, proof=path)
        assert (solution.status, solution.gap) == ("optimal", 0)
        if solution.value < enumerate_values(C, 9)[1].max() - 1e-6:
            wrong += 1
            assert not mesp.verify(C, path)
    assert wrong > 0


@pytest.mark.slow
def test_the_checker_loads_only_what_it_may(honest, tmp_path):
    np.save(tmp_path / "C.npy", honest[0])
    code = "import sys, numpy, mesp; mesp.verify(numpy.load(sys.argv[1]), sys.argv[2]); print(*sys.modules)"
    command = [sys.executable, "-c", code, tmp_path / "C.npy", honest[1]]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    others = {name for name in loaded if name.startswith("mesp.") and not name.startswith("mesp.proof")}
    assert "mesp.proof.checker" in loaded
    assert others <= CHECKER_MAY_IMPORT


def test_a_proof_in_version_1_still_verifies():
    result = mesp.verify(np.loadtxt(SAMPLES / "matrix_v1.txt"), SAMPLES / "proof_v1.bin")
    assert (result.status, result.size, result.top, result.keep) == ("optimal", 8, 1, [0])
    kinds = {step.kind for step in read_proof(SAMPLES / "proof_v1.bin")[1]}
    assert kinds >= {"twins", "row", "enumerate", "linx", "fact", "aug-fact", "aug-fact-complement"}


@pytest.mark.slow
def test_the_commands_write_and_check_a_constrained_proof(tmp_path, path, capsys):
    net = network(tmp_path)
    rules = ["--sites", net.table, "--cost", "price", "--budget"]
    solved = call(capsys, "solve", net.path, "-s", 4, "--keep", "B", *rules, 35, "--proof", path, "--json")
    plain = call(capsys, "verify", net.path, path)
    assert plain.code == 0
    assert all(part in plain.words for part in ("Proof verified", "choose 4 keep B", "price", "<="))
    strict = call(capsys, "verify", net.path, path, "-s", 4, "--keep", "B", *rules, 35, "--json")
    assert (strict.json["valid"], strict.json["labels"]) == (True, solved.json["labels"])
    other = call(capsys, "verify", net.path, path, *rules, 36, "--json")
    assert (other.code, other.json["valid"]) == (1, False)
    assert call(capsys, "verify", net.path, tmp_path / "absent").code == 2

    before = net.path.read_bytes()
    assert call(capsys, "solve", net.path, "-s", 4, "--proof", net.path).code == 2
    assert net.path.read_bytes() == before


def test_the_commands_write_and_check_a_proof_for_a_power_grid(path, capsys):
    solved = call(
        capsys, "pmu", "case30", "-s", 5, "--installed", 7, "--proof", path, "--threads", 2, "--json"
    )
    checked = call(capsys, "verify", "case30", path, "--installed", 7, "--json")
    assert (checked.code, checked.json["labels"], checked.json["exclude"]) == (0, solved.json["labels"], [7])
    assert call(capsys, "verify", "case30", path).code == 1
