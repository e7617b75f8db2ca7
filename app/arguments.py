"""Arguments that several commands share."""

from argparse import ArgumentParser


def add_site(parser: ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="the folder that holds site.toml")


def add_note(parser: ArgumentParser) -> None:
    parser.add_argument("--note", metavar="TEXT", help="a few words for whoever looks next")
    parser.add_argument("--author", metavar="NAME", help="default: your account's name")
