"""What every start of the command would otherwise do again."""

import gc

import shirei.report.terminal
import shirei.scenario.run
import shirei.scenario.serve  # noqa: F401
from gateway.openadr.codec import Codec
from tests.gateway.openadr.wire.test_codec import EVERY_MESSAGE

for message in EVERY_MESSAGE:
    Codec().decode(Codec().encode(message))
gc.freeze()  # or each child's first collection copies every page
