# One end's knowledge of a link, sent to the other end, so that both fit the same data.

MultipathMeasurement measurement  # no paths if this end has not measured the link
float64 age                       # s since the measurement arrived at the sender
float64 heading                   # the sender's heading when the link was measured
float64 heading_sd                # 0 if exact, negative if unknown
uint64 incarnation                # random, and new whenever the sender starts or resets
uint64 version                    # grows whenever the fields above change
uint64 heard_incarnation          # with heard_version, the report that the sender has received
uint64 heard_version
bool wants_reply                  # the sender has seen no receipt for this version
