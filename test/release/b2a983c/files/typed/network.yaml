noise: {range_m: 0.2}
nodes:
  base: &high {height_m: 2.4, anchor: [0, 0], clock: synchronized}
  lamp:
    <<: *high
    anchor: [3, 1]
    noise: {angle_deg: 8}
  robot: {mobile: true, odometry_noise: {heading_deg: 4}}
