"""`patctl run`: the daemon. This process is the control process."""

import argparse

from controller.cli.daemon_launch import add_daemon_arguments, prepared, run_daemon
from controller.cli.result import add_plant_argument
from controller.plant.loading import load_plant


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plant_argument(parser)
    add_daemon_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    with prepared(load_plant(arguments.plant), arguments) as (setup, listener):
        run_daemon(setup, listener, arguments.json)
