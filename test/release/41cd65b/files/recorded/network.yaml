noise: {range_m: 0.05, angle_deg: 1.0}
link_timeout_s: 10.0
nodes:
  "007": {anchor: [1.5, -2.0], heading_deg: 30.0}
  "=AP-1": {heading_deg: -90.0, heading_sd_deg: 3.0}
  robot: {heading_deg: unknown, mobile: true}
