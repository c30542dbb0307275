# Synthetic. Several questions in the hubverse's layout, whose ensembles wait for an organizer to issue them.
format: 2
slug: winter
title: Winter illness
timezone: America/Denver
locations:
  shipped: us-all-states
  only: [US, Ohio, Texas]
levels: [0.25, 0.5, 0.75]
periods: {length: week, first: 2021-11-06, last: 2021-11-27, first_horizon: 0, horizons: 2}
questions:
  - {kind: quantiles, targets: [admissions], unit: admissions, counts: false}
  - {kind: samples, targets: [admissions], unit: admissions, samples: {at_least: 3, at_most: 5}}
  - {kind: mean, targets: [admissions], unit: admissions}
  - {kind: median, targets: [admissions], unit: admissions}
  - {kind: cdf, targets: [admissions], unit: admissions, points: [10, 20]}
  - kind: categories
    targets: [{name: trend, title: The change from the week before}]
    unit: category
    categories: [falling, stable, rising]
  - kind: quantiles
    targets: [visits]
    unit: percent
    counts: false
    maximum: 100
    locations: [Ohio, Texas]
    dimension: {name: age_group, values: [young, old]}
  - {kind: quantiles, targets: [peak], unit: admissions, counts: false, periods: none, optional: true}
rounds: [2021-11-06, 2021-11-13, 2021-11-20]
deadline: {weekday: wednesday, time: "23:00"}
scoring: {baselines: [uniform], no_change: true, hold_ensemble: true}
participation: {approval: false, several_models: true, model_names: hub, registration_closes: never}
eligibility: {rounds: any, description: "no"}
description: {format: metadata}
