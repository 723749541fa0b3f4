"""Every declaration of every rule holds against the plain engine, and a false one is caught."""

from fractions import Fraction

import contract
import pytest
from contract import CHECKS, TABLE

from pushasep import InputError, Model, State, validate
from pushasep.generator.models._asep import Asep
from pushasep.generator.models._push import Push
from pushasep.generator.models._swap import LongRangeSwap
from pushasep.generator.models._two_sided import TwoSided
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import with_rule
from pushasep.generator.models.move import Move
from pushasep.generator.models.record import RULES
from pushasep.generator.models.rule import Jump, Rule, by_label, particles_ahead
from pushasep.generator.models.weights import Weights


def test_the_table_has_every_rule():
    assert {model.rule for model, _ in TABLE.values()} == set(RULES)


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("name", TABLE)
def test_each_fast_path_agrees_with_the_plain_engine(name, check):
    check(*TABLE[name])


@pytest.mark.parametrize(
    "check",
    [
        contract.q_on_lattices,
        contract.dense_kernel,
        contract.fluxes,
        contract.stationary_weights,
        contract.tilted_kernel,
    ],
)
@pytest.mark.parametrize("make", [Model, Model.asep, lambda **rates: Model(**rates).mirrored()])
def test_rates_by_species_have_the_fast_paths_of_lattices(make, check):
    check(make(right={1: 1, 2: "1/3", 3: 0}, left={1: "1/5", 2: 2, 3: 1}), (1, 3, 2))


class PushesBothWays(Rule):
    """The higher label of each pair that meets ends on the left, whichever way the push goes."""

    name = "pushes-both-ways"

    def jumps(self, cluster, mover, step):
        word = list(cluster)
        ahead = particles_ahead(cluster, mover, step)
        for place in range(mover, mover + step * ahead, step):
            bond = min(place, place + step)
            word[bond : bond + 2] = sorted(word[bond : bond + 2], reverse=True)
        yield Jump(1, tuple(word), moved=step * (ahead + 1))

    def moves(self, p, q):
        return Move(p, True, Exchange()), Move(q, True, Exchange())


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_a_rule_gets_only_what_it_declares(check):
    """This rule looks as if it sorts, but a push to the left lets a low label delay a high one."""
    check(with_rule(Model(0.7), PushesBothWays()), (1, 3, 2))


class ClaimsToSort(PushesBothWays):
    def priorities(self, labels):
        return by_label(labels)


class ClaimsTies(Push):
    def priorities(self, labels):
        return dict.fromkeys(labels, 1)


class ClaimsToPush(Asep):
    moves = Push.moves


class ClaimsOneWay(Push):
    def moves(self, p, q):
        return super().moves(p + q, Fraction(0))


class ClaimsAnotherExchange(Push):
    def moves(self, p, q):
        return tuple(move.reflected() for move in super().moves(p, q))


class ClaimsToSeeOnlyOrder(Rule):
    name = "odd-ones-move"
    sees_only_order = True

    def jumps(self, cluster, mover, step):
        if cluster[mover] % 2 and not particles_ahead(cluster, mover, step):
            yield Jump(1, cluster, moved=step)


class ClaimsAnotherRMatrix(Asep):
    r_matrix = "pushing"
    collide = Push.collide


class ClaimsIndependence(LongRangeSwap):
    def jumps(self, cluster, mover, step):
        return Push().jumps(cluster, mover, step)


class ClaimsToFactorise(Asep):
    factorises = True


class ClaimsToBeSimpler(TwoSided):
    def simplest(self):
        return Push(), False


class CouplesTwoLevels(Rule):
    """Each level alone is the ASEP, but in the cluster 232 two of its jumps happen together."""

    name = "coupled"
    priorities = Asep.priorities

    def jumps(self, cluster, mover, step):
        if cluster == (2, 3, 2) and (mover, step) == (1, -1):
            yield Jump(1, (3, 2, 2), moved=1)
        elif cluster != (2, 3, 2) or (mover, step) != (2, 1):
            yield from Asep().jumps(cluster, mover, step)


class ForgetsItsParameter(TwoSided):
    name = "forgetful"

    def record(self):
        return {"mu": "1/2"}


class ClaimsToExclude(Push):
    def stationary_weights(self, p, q):
        return [Weights.EXCLUSION]


FALSE = [
    (ClaimsToSort(), contract.marginals),
    (ClaimsToSort(), contract.labels_left_out_and_merged),
    (CouplesTwoLevels(), contract.labels_left_out_and_merged),
    (ForgetsItsParameter(Fraction(1, 3)), contract.saved_record),
    (ClaimsTies(), contract.ties_never_swap),
    (ClaimsToPush(), contract.q_on_a_window),
    (ClaimsToPush(), contract.q_on_lattices),
    (ClaimsToPush(), contract.dense_kernel),
    (ClaimsToPush(), contract.fluxes),
    (ClaimsToPush(), contract.tilted_kernel),
    (ClaimsToExclude(), contract.stationary_weights),
    (ClaimsToPush(), contract.tree_of_runs),
    (ClaimsIndependence(Fraction(1)), contract.tree_of_runs),
    (ClaimsToPush(), contract.scipy_on_the_tuples),
    (ClaimsToPush(), contract.loss_from_a_window),
    (ClaimsToPush(), contract.words_between_two_states),
    (ClaimsToPush(), contract.dropped_words),
    (ClaimsToPush(), contract.spectral_sum_on_a_ring),
    (ClaimsAnotherExchange(), contract.exact_zeros),
    (ClaimsToSeeOnlyOrder(), contract.order_of_the_labels),
    (ClaimsAnotherRMatrix(), contract.quadrature),
    (ClaimsToFactorise(), contract.factorised_formula),
    (ClaimsToBeSimpler(Fraction(1, 2)), contract.simplest_rule),
]


@pytest.mark.parametrize(
    ("rule", "check"), FALSE, ids=[f"{type(r).__name__}-{check.__name__}" for r, check in FALSE]
)
def test_a_false_declaration_fails(rule, check):
    with pytest.raises(AssertionError):
        check(with_rule(Model(0.7), rule), (1, 1, 1) if rule.one_species else (1, 2, 3))


class NeedsNoHole(Rule):
    name = "needs-no-hole"

    def jumps(self, cluster, mover, step):
        yield Jump(1, cluster, moved=step)


@pytest.mark.parametrize("check", [contract.q_on_lattices, contract.fluxes])
def test_a_rule_that_has_no_meaning_on_a_full_ring_can_join_the_table(check):
    check(with_rule(Model(0.7), NeedsNoHole()), (1, 3, 2))


def variant(rule, **declarations):
    return type("Variant", (rule,), declarations)


@pytest.mark.parametrize(
    ("rule", "remedy"),
    [
        (variant(NeedsNoHole, r_matrix="pushing")(), "need `moves` too"),
        (variant(NeedsNoHole, factorises=True)(), "need `moves` too"),
        (variant(NeedsNoHole, simplest=lambda _: (Push(), False))(), "need `moves` too"),
        (variant(Push, simplest=lambda _: (NeedsNoHole(), False))(), "must declare `moves` too"),
        (variant(TwoSided, one_species=False)(Fraction(1, 2)), "needs `one_species`"),
        (variant(NeedsNoHole, r_matrix="collision")(), "needs `collide` too"),
        (ClaimsOneWay(), "the rate p"),
    ],
)
def test_declarations_that_do_not_go_together_are_refused_at_once(rule, remedy):
    with pytest.raises(InputError, match=remedy):
        with_rule(Model(0.7), rule)


def test_the_formula_of_the_simplest_rule_serves_validate():
    rule = variant(Push, r_matrix=None, factorises=False, simplest=lambda _: (Asep(), False))
    as_asep = variant(rule, jumps=Asep.jumps, moves=Asep.moves)()
    assert validate(with_rule(Model(0.7), as_asep), State((0, 1), (1, 2)), 0.3).ok


def test_every_check_has_been_shown_to_fail():
    assert {check for _, check in FALSE} == set(CHECKS)
