import random
from fnmatch import fnmatchcase

from plantwatch.sources.servers.choice import TagChoice


def test_a_choice_agrees_with_trying_each_glob_in_turn():
    draw = random.Random(0)

    def word(letters):
        return "".join(draw.choices(letters, k=draw.randint(1, 4)))

    for _ in range(300):
        globs, tags = [word("ab/*?[]") for _ in range(3)], [word("ab/[]") for _ in range(20)]
        choice = TagChoice(glob.upper() for glob in globs)
        takers = {tag: {g for g in globs if g == tag or fnmatchcase(tag, g)} for tag in tags}
        assert list(filter(choice.takes, tags)) == [tag for tag in tags if takers[tag]]
        idle = [glob for glob in globs if glob not in set().union(*takers.values())]
        assert choice.unmatched(tags) == [f'No tag matches "{glob}".' for glob in idle]
        for tag in filter(choice.takes, tags):
            assert all(choice.could_take_below(tag[:length]) for length in range(len(tag)))
    assert not TagChoice(["basin1/ph", "basin2/*"]).could_take_below("Basin3/")
