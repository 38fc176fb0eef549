import pytest

from labsgrid.common.errors import InputError
from labsgrid.problem.constructions.legendre import legendre, odd_primes
from tests.plain import plain_energy


@pytest.mark.parametrize(("p", "merit"), [(31, 6.40667), (149, 5.79981), (163, 6.37224), (1031, 6.33041)])
def test_published_merit_factors(p, merit):
    best = legendre(p)
    assert best.merit == pytest.approx(merit, abs=5e-6)
    assert (best.L, best.energy) == (len(best.sequence), plain_energy(best.sequence))


@pytest.mark.parametrize("p", odd_primes(0, 62))
def test_no_rotation_or_extension_is_better(p):
    period = "".join("1" if pow(i, (p - 1) // 2, p) <= 1 else "0" for i in range(p)) * 2
    windows = [period[r : r + p + t] for r in range(p // 2 + 1) for t in range(p // 10 + 1)]
    best = legendre(p)
    assert best.sequence == max(windows, key=lambda bits: len(bits) ** 2 / plain_energy(bits))
    assert best.sequence == period[best.rotation : best.rotation + p + best.appended]


@pytest.mark.parametrize(
    ("p", "message"),
    [(1000, "nearest is 997"), (2, "nearest is 3"), (-500, "odd prime"), (2**61 - 1, "large")],
)
def test_other_numbers_are_refused(p, message):
    with pytest.raises(InputError, match=message):
        legendre(p)


def test_a_range_must_hold_a_prime():
    assert odd_primes(2, 13) == [3, 5, 7, 11, 13]
    with pytest.raises(InputError, match="no odd prime"):
        odd_primes(24, 28)
