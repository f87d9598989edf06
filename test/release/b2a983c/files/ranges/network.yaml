noise: {range_m: 0.03, angle_deg: 0.5}
nodes:
  s0: {anchor: [2.2085651202156207, 1.116477309204598], heading_deg: unknown}
  s1: {anchor: [5.956652316655675, 8.644487793404842], heading_deg: unknown}
  s2: {anchor: [7.9036708542207625, 1.5275169202681589], heading_deg: unknown}
  s3: {anchor: [3.00026816087094, 7.849362156726888], heading_deg: unknown}
  s4: {heading_deg: unknown}
  s5: {heading_deg: unknown}
  s6: {heading_deg: unknown}
