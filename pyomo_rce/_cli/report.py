"""`pyomo-rce report`."""

from argparse import Namespace

from pyomo_rce._cli import output
from pyomo_rce._network.loading import load_policy
from pyomo_rce._reports.page import write_report


def run(arguments: Namespace) -> int:
    output.check_destinations(arguments)
    write_report(load_policy(arguments.plan), arguments.report)
    return 0
