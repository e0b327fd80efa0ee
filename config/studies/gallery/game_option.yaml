title: A put that the writer may cancel
model: game_option
measure: {at: [90, 110], window: [50, 150]}

sweeps:
  penalty of 5:
    method: bdf2
    grid: {focus: 100, width: 30}
    h: [1/2, 1/4, 1/8, 1/16]
    dt: h/100
    known: {limit: [12.39832, 3.64922], good_to: 1e-5, relative: 1e-5, source: recomputed for this project}
