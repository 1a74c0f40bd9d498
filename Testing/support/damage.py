"""Seeded damage to a file's bytes."""


def damaged_bytes(content, dice):
    start = dice.randrange(len(content))
    end = min(start + dice.choice([1, 1, 4, 40]), len(content))
    middle = dice.choice([b"", dice.randbytes(end - start), content[start:end] * 2, b"9" * 12, b"-", b'"'])
    return dice.choice([content[:start], *[content[:start] + middle + content[end:]] * 3])
