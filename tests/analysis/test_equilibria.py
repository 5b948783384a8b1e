import numpy as np
import pytest

import drinkdyn as dd


def test_the_standard_models_have_their_known_equilibria(known):
    model, found = known.model, dd.equilibria(known.model)
    assert [e.stable for e in found] == known.stable
    cases = [sum(e.state[name] for name in model.infected) for e in found]
    assert cases[0] == 0 and cases == sorted(cases)
    for e in found:  # the solver, started there, stays there
        sizes = list(e.state.values())
        assert dd.solve_ode(model.with_initial(e.state), 5).values[0] == pytest.approx(
            sizes, rel=1e-6
        )


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.exhaustive) for n in range(6, 25))]
)
def test_every_root_of_the_relapse_quadratic_is_found(seed):
    random = np.random.default_rng(seed)
    mu, phi = 10 ** random.uniform(-4, 0), 10 ** random.uniform(-2, 1)
    beta, rho = (
        (mu + phi) * random.uniform(0.3, 1.2),
        (mu + phi) ** 2 / phi * random.uniform(0.5, 20),
    )
    N = 10 ** random.uniform(0, 9)
    model = dd.book_model("social_relapse").with_values(beta=beta, mu=mu, phi=phi, rho=rho, N=N)
    d = np.polynomial.Polynomial([0, 1])
    left, right = beta * d + mu, rho * d + mu
    roots = (beta * mu * right + rho * phi * d * left - (mu + phi) * left * right).roots()
    expected = [0, *sorted(root.real for root in roots if not root.imag and root.real > 0)]
    assert [e.state["D"] / N for e in dd.equilibria(model)] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("factor", "count"), [(1 - 1e-7, 1), (1 + 1e-7, 3)])
def test_either_side_of_a_fold(factor, count):
    fold = 0.5 * 7 / (0.5 + (7**0.5 - 0.5**0.5) ** 2)
    model = dd.book_model("social_relapse").with_values(beta=fold * factor)
    assert len(dd.equilibria(model)) == count


@pytest.mark.parametrize(("beta", "stable"), [(0.21, [False]), (0.210001, [False, True])])
def test_at_and_just_above_the_threshold(zoo, beta, stable):
    found = dd.equilibria(zoo("births that match deaths").with_values(beta=beta))
    assert [e.stable for e in found] == stable


def test_a_conserved_total_is_kept_and_adds_no_eigenvalue(zoo):
    _, endemic = dd.equilibria(zoo("births that match deaths").with_initial(S=4990))
    assert sum(endemic.state.values()) == pytest.approx(5000)
    assert endemic.state["S"] == pytest.approx(5000 * 0.21 / 0.5)
    R0 = 0.5 / 0.21
    expected = np.roots([1, 0.01 * R0, 0.01 * 0.21 * (R0 - 1)])
    assert np.sort_complex(endemic.eigenvalues) == pytest.approx(np.sort_complex(expected))


def test_a_continuum_is_reported_once(zoo):
    (burnt_out,) = dd.equilibria(zoo("closed SIR"))
    assert burnt_out.continuum and burnt_out.state == {"S": 1000, "I": 0, "R": 0}
    equal_strains = dd.equilibria(zoo("two strains").with_values(b=0.9, h=0.2))
    assert [e.continuum for e in equal_strains] == [False, True]


def test_an_equilibrium_past_a_hopf_point_is_unstable(make):
    flows = ">S r*S; S> r*S^2/K; S>I! S*I/(1+S); I> m*I"  # Rosenzweig and MacArthur
    for K, stable in ((2.9, True), (3.1, False)):
        both = dd.equilibria(make(flows, {"S": 1, "I": 1}, r=1, K=K, m=0.5))[-1]
        assert (both.state["S"], both.stable) == (pytest.approx(1), stable)


def test_no_infected_list_is_needed(make):
    (only,) = dd.equilibria(make("A>B 2*A; B>A B", {"A": 3, "B": 0}, ""))
    assert only.state == pytest.approx({"A": 1, "B": 2}) and only.stable
