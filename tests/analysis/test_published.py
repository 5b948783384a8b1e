"""Published models of drinking, smoking and drugs, against their published formulas.

Each says where its equations and formulas were read. Where that is another's account of a paper,
the paper itself was not seen. The values are ours.
"""

import numpy as np
import pytest
import sympy as sp

SHARES = {"S": 0.9, "D": 0.1, "R": 0}
TREATED = ">S mu; S>D! beta*S*D; D>R phi*D"

# For each: the arguments of `make`, R0, and an expression that is zero at an endemic equilibrium.
PUBLISHED = {
    # Benedict (2007), the model without relapse. The epidemic burns out.
    "Benedict": (
        {"flows": "S>D! beta*S*D; D>R phi*D", "beta": 1.2, "phi": 0.5},
        "beta/phi",
        None,
    ),
    # Cintrón-Arias et al. (2009), Eq. 5.
    "Cintron-Arias": (
        {"flows": f"{TREATED}; R>D rho*R*D", "beta": 0.9, "phi": 0.5, "rho": 7, "mu": 0.5},
        "beta/(mu + phi)",
        None,
    ),
    # Walters, Straughan and Kendal (2012), Eqs. 2.7 and 2.8.
    "Walters": (
        {"flows": f"{TREATED}; R>D rho*R; R>S gamma*R", "infected": "D R"}
        | {"beta": 0.6, "phi": 0.3, "rho": 0.4, "gamma": 0.1, "mu": 0.25},
        "beta*(rho + mu + gamma)/(mu*(rho + mu + gamma + phi) + gamma*phi)",
        "D*beta*(rho + mu + gamma + phi)"
        " - (beta*(rho + mu + gamma) - mu*(rho + mu + gamma + phi) - gamma*phi)",
    ),
    # Mulone and Straughan (2011), binge drinking, as in section 2.4 of Walters et al.
    "Mulone": (
        {"flows": f"{TREATED}; R>D rho*R", "infected": "D R"}
        | {"beta": 0.6, "phi": 0.3, "rho": 0.4, "mu": 0.25},
        "beta*(rho + mu)/(mu*(rho + mu + phi))",
        "D*beta*(rho + mu + phi) - (beta*(rho + mu) - mu*(rho + mu + phi))",
    ),
    # Sharomi and Gumel (2008), smoking, from the documentation of a public MATLAB program of it.
    "Sharomi": (
        {"flows": ">S mu; S>D! beta*S*D; D>Q gamma*(1 - r)*D; D>R gamma*r*D; Q>D alpha*Q"}
        | {"initial": SHARES | {"Q": 0}, "infected": "D Q"}
        | {"beta": 0.3, "gamma": 0.3, "alpha": 0.3, "r": 0.5, "mu": 0.05},
        "beta*(mu + alpha)/(mu*(mu + alpha) + gamma*(alpha*r + mu))",
        None,
    ),
    # Sanchez, Arroyo-Esquivel and Calvo (2023), addiction, from a public summary of
    # arXiv:2210.15481. Its quadratic, for no willingness factor, is multiplied by (mu + gamma)².
    "Sanchez": (
        {"flows": ">S mu; S>D! beta*kappa*S*D; D>R gamma*D; R>D phi*R*D"}
        | {"beta": 0.9, "kappa": 0.3, "gamma": 0.2, "phi": 1.5, "mu": 0.1},
        "beta*kappa/(mu + gamma)",
        "phi*beta*kappa*D^2 + (beta*kappa*(mu + gamma - phi) + mu*phi)*D"
        " + mu*(mu + gamma - beta*kappa)",
    ),
    # Sowndarrajan, Shangerganesh, Debbouche and Torres (2022), heroin with preventive education,
    # from a public summary of arXiv:2111.05906.
    "Sowndarrajan": (
        {
            "flows": ">S L; S>D! b1*S*D; D>R p*D; R>D b2*D*R; D> d1*D; R> d2*R; S>E u*S*Z; "
            "E>S theta*E; >Z a*D/(1 + b*D); Z> a0*Z",
            "initial": SHARES | {"E": 0, "Z": 0},
            "deaths": "S D R E",
        }
        | {"L": 0.1, "b1": 0.8, "b2": 0.1, "p": 0.2, "d1": 0.05, "d2": 0.06, "mu": 0.1}
        | {"u": 0.04, "theta": 0.01, "a": 0.3, "b": 1, "a0": 0.06},
        "b1*L/(mu*(mu + d1 + p))",
        None,
    ),
}
SAMPLE = ("Walters", "Sanchez")  # `make test` analyses these, and `make test-all` them all


def build(make, arguments):
    initial = arguments.get("initial", SHARES)
    deaths = " ".join(initial) if "mu" in arguments else ""
    return make(**{"initial": initial, "infected": "D", "deaths": deaths} | arguments)


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=() if n in SAMPLE else pytest.mark.exhaustive) for n in PUBLISHED],
)
def test_analyse_gives_the_published_formulas(make, analyse, name):
    arguments, R0, endemic = PUBLISHED[name]
    model = build(make, arguments)
    result = analyse(model)
    assert sp.cancel(model.parse(result["R0"]["expression"]) - model.parse(R0)) == 0
    if endemic:
        polynomial = sp.Poly(model.parse(endemic).subs(model.values), model.parse("D"))
        sizes = [e["state"]["D"] for e in result["equilibria"][1:]]
        assert sizes == pytest.approx([float(root) for root in polynomial.real_roots()])


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_report_derives_them(make, report, name):
    arguments, R0, endemic = PUBLISHED[name]
    model = build(make, arguments)
    page = report(model)
    assert sp.cancel(page.R0.expression - model.parse(R0)) == 0
    if name == "Benedict":
        assert "no equilibrium has cases" in page.text
        return
    assert "the search agrees" in page.text and "The formula agrees" in page.text
    if endemic:
        ratio = sp.cancel(page.polynomial.as_expr().subs(page.kappas) / model.parse(endemic))
        assert not ratio.has(*model.state)
    if name == "Sanchez":  # backward when the middle coefficient is negative at R0 = 1
        middle = model.parse("(mu + gamma)*(mu + gamma - phi) + mu*phi")
        assert sp.cancel(page.deciding / middle).is_positive


@pytest.mark.exhaustive
def test_the_published_fold_of_sanchez(make, analyse):
    model = build(make, PUBLISHED["Sanchez"][0])
    relapse, turnover = 1.5 / 0.3, 0.1 / 0.3
    top = 1 + relapse + 2 * np.sqrt(relapse * (1 - turnover))
    R_c = turnover * relapse * top / ((relapse - 1) ** 2 + 4 * turnover * relapse)
    assert analyse(model, "--vary beta")["bifurcation"]["fold_R0"] == pytest.approx(R_c)


@pytest.fixture
def methamphetamine(make):
    """Nyabadza et al., with a supply Z, and their F V⁻¹: from a public R program of the model."""
    flows = (
        ">S mu; S>L! S*(bu*(L + eta*H) + bs*Z); L>H k*L; H>L rho*H; H>T sigma*H; T>H r1*T; "
        "L>Q t1*L; T>Q t2*T; Q>H r2*Q; Q>L r3*Q; >Z nu*(L + phi*H); Z> nu*Z"
    )
    v = {"mu": 0.02, "bu": 0.1, "bs": 0.2, "eta": 0.8, "k": 0.3, "rho": 0.2, "sigma": 0.8}
    v |= {"r1": 0.01, "r2": 0.07, "r3": 0.04, "t1": 0.9, "t2": 0.4, "nu": 0.3, "phi": 1.4}
    initial = {"S": 0.95, "L": 0.04, "H": 0.005, "T": 0.004, "Q": 0.001, "Z": 0.05}
    model = make(flows, initial, "L H T Q Z", "S L H T Q", **v)
    mu, bu, bs, eta, k, rho, sigma, r1, r2, r3, t1, t2, nu, phi = v.values()
    V = [
        [mu + k + t1, -rho, 0, -r3, 0],
        [-k, mu + sigma + rho, -r1, -r2, 0],
        [0, -sigma, mu + r1 + t2, 0, 0],
        [-t1, 0, -t2, mu + r2 + r3, 0],
        [-nu, -phi * nu, 0, 0, nu],
    ]
    return model, np.array([bu, eta * bu, 0, 0, bs]) @ np.linalg.inv(V)[:, 0]


@pytest.mark.exhaustive
def test_nyabadza(methamphetamine, analyse, report):
    model, R0 = methamphetamine
    assert analyse(model)["R0"]["value"] == pytest.approx(R0)
    page = report(model)
    assert float(page.R0.expression.subs(model.values)) == pytest.approx(R0)
    assert "the search agrees" in page.text
