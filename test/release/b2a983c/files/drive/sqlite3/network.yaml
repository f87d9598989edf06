noise: {range_m: 0.05, angle_deg: 1.5}
nodes:
  base: {anchor: [0.0, 0.0]}
  door: {heading_deg: unknown}
  robot: {heading_deg: unknown, mobile: true}
