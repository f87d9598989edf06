noise: {range_m: 0.051, angle_deg: 1.7}
nodes:
  s0: {anchor: [2.099389346624018, 19.763742170571383], heading_deg: -0.74, heading_sd_deg: 0.56, range_offset_m: 0.5, range_offset_sd_m: 0.017}
  s1: {anchor: [6.597507286910062, 1.0596289056680837], heading_deg: 7.28, heading_sd_deg: 0.95, range_offset_m: 0.652, range_offset_sd_m: 0.02}
  s2: {anchor: [8.859906188842691, 11.427802749431677], heading_deg: 7.96, heading_sd_deg: 0.7, range_offset_m: 0.448, range_offset_sd_m: 0.017}
  s3: {anchor: [1.9871353948311437, 8.685810533027256], heading_deg: -17.97, heading_sd_deg: 0.66, range_offset_m: 0.453, range_offset_sd_m: 0.018}
  s4: {heading_deg: -16.48, heading_sd_deg: 0.67, range_offset_m: 0.491, range_offset_sd_m: 0.015}
  s5: {heading_deg: -1.77, heading_sd_deg: 0.59, range_offset_m: 0.417, range_offset_sd_m: 0.028}
  s6: {heading_deg: -7.38, heading_sd_deg: 0.69, range_offset_m: 0.265, range_offset_sd_m: 0.021}
  s7: {heading_deg: 13.63, heading_sd_deg: 0.75, range_offset_m: 0.473, range_offset_sd_m: 0.016}
  s8: {heading_deg: 4.08, heading_sd_deg: 0.61, range_offset_m: 0.533, range_offset_sd_m: 0.031}
  s9: {heading_deg: 2.2, heading_sd_deg: 0.65, range_offset_m: 0.315, range_offset_sd_m: 0.031}
