"""Independent answers, written straight from the definitions and sharing no code with labsgrid."""

from operator import mul


def plain_energy(bits):
    s = [1 if bit == "1" else -1 for bit in bits]
    return sum(sum(map(mul, s, s[k:])) ** 2 for k in range(1, len(s)))


def plain_is_skew(bits):
    centre = len(bits) // 2
    return len(bits) % 2 == 1 and all(
        (bits[centre + i] == bits[centre - i]) == (i % 2 == 0) for i in range(centre + 1)
    )
