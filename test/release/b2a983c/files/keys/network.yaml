noise: {range_m: 0.05, angle_deg: 1.0}
link_timeout_s: 10.0
path_loss: {at_1m_db: -40.5, exponent: 2.2, sd_db: 3.5}
nodes:
  "007": {anchor: [1.5, -2.0], anchor_sd_m: 0.04, heading_deg: 30.0, height_m: 2.75}
  "=AP-1": {heading_deg: -90.0, heading_sd_deg: 3.0, clockwise: true, range_offset_m: -0.125, range_offset_sd_m: 0.02}
  lamp: {linear_array: true, height_m: 2.4, noise: {range_m: 0.25, angle_deg: 8.0}}
  robot: {heading_deg: unknown, mobile: true, odometry_noise: {position_m: 0.06, heading_deg: 2.5}}
  "tür": {mobile: true, clock: unknown}
