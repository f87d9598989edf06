from dataclasses import replace

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

from geometry_by_hand import network
from wsn_localization import msg
from wsn_localization.ros import conversions
from wsn_localization.sim.swarm import Swarm


def test_a_belief_that_holds_numpy_scalars_is_sent_as_any_other():
    swarm = Swarm(network())
    swarm.run(0.5)
    belief = replace(swarm.sensors["a"].belief, settled=np.True_, quiet_rounds=np.int64(3))
    message = conversions.to_belief(belief, Header())
    assert type(message.settled) is bool  # else the next line would end the process
    heard = conversions.from_belief(deserialize_message(serialize_message(message), msg.Belief))
    assert (heard.settled, heard.quiet_rounds) == (True, 3)
