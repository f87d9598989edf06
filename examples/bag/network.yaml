noise: {range_m: 0.05, angle_deg: 1.0}
nodes:
  base: {anchor: [1.5, 2.0]}
  door: {heading_deg: 90.0}
  desk: {heading_deg: -30.0}
  shelf: {heading_deg: 180.0}
  lamp: {heading_deg: 45.0}
