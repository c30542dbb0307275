# Synthetic. It has the fields of format 2 that the other definitions lack, and no forecasts.
format: 2
slug: rarities
title: Rarities
locations: {shipped: us-states}
levels: [0.1, 0.25, 0.5, 0.75, 0.9]
periods: {length: week, first: 2150-01-03, last: 2150-01-31, horizons: 2}
questions:
  - kind: quantiles
    targets: [cases]
    unit: cases
    locations:
      own:
        - {name: North, code: N1, population: 1000}
        - {name: South, code: S1, population: 2000}
    dimension: {name: sex, values: [female, male]}
  - kind: bins
    targets: [deaths]
    unit: deaths
    bins: [0, 1, 10, 100]
    locations: {own: [{name: East, aliases: [Orient]}]}
    periods: {length: month, first: 2150-01-31, last: 2150-02-28, horizons: 1}
  - kind: binary
    targets: [outbreak]
    unit: present
    locations: {shipped: us-states}
    periods: {length: month, first: 2150-12-31, last: 2150-12-31}
rounds:
  - {due: 2150-01-03, window: {opens: -3, closes: 1}}
  - 2150-01-10
window: {opens: -6, closes: -1}
asks:
  - targets: {required: [cases]}
    kinds: {required: [quantiles]}
    locations: {required: [N1], optional: [S1]}
    horizons: {required: [1], optional: [2]}
    strata: {required: [female], optional: [male]}
    ids: {quantiles: {required: [0.25, 0.5, 0.75], optional: [0.1, 0.9]}}
    limits: {quantiles: {maximum: 500}}
    columns: {round: origin_date}
  - targets: {optional: [deaths]}
    kinds: optional
    dates: {optional: [2150-01-31]}
    columns: {round: origin_date}
  - targets: {optional: [outbreak]}
    kinds: optional
    locations: optional
    columns: {round: origin_date}
eligibility: {description: "no"}
hub: {repository: rarities, listed_rounds: [2150-01-03], unsupported_targets: [variants]}
