noise: {range_m: 0.1, angle_deg: 2.0}
nodes:
  s0: {anchor: [0.0, 0.0]}
  s1: {}
  s2: {}
  s3: {}
  s4: {}
