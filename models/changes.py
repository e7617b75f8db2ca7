"""The ways in which a tag can change."""

from enum import IntEnum


class Change(IntEnum):
    """What best describes how a tag differs from its healthy behaviour."""

    OFFSET = 0  # It reads too high or too low.
    NOISY = 1  # It moves more from row to row.
    SWINGING = 2  # It moves more over minutes or hours.
    UNCOUPLED = 3  # It has stopped following the others.
    STILL = 4  # It rests at one value.
    NEW_MODE = 5  # It changed as a tag that had always rested, such as a standby pump's, moved.
