noise: {range_m: 0.05, angle_deg: 1.5}
nodes:
  a: {anchor: [0.0, 0.0]}
  b: {anchor: [8.0, 0.0]}
  c: {anchor: [4.0, 7.0]}
  robot: {heading_deg: unknown, mobile: true}
  AGV-2: {heading_deg: unknown, mobile: true}
