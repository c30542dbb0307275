format: 1
slug: influenza
title: Weekly influenza admissions in France, winter {year}
summary: How many people will be admitted with influenza in each region, one to four weeks ahead?
kind: quantiles
unit: admissions
timezone: Europe/Paris
locations:
  file: regions.csv
targets:
  - name: Influenza admissions
levels: [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
# Weeks end on Sunday. A round is due on Wednesday, and covers that week and the next three.
periods:
  length: week
  first: 2027-11-07
  last: 2028-04-09
  horizons: 4
rounds: [2027-11-03, 2027-11-10, 2027-11-17, 2027-11-24, 2027-12-01, 2027-12-08, 2027-12-15,
         2027-12-22, 2027-12-29, 2028-01-05, 2028-01-12, 2028-01-19, 2028-01-26, 2028-02-02,
         2028-02-09, 2028-02-16, 2028-02-23, 2028-03-01, 2028-03-08, 2028-03-15]
scoring:
  rank_by: wis
  floor: -10
participation:
  approval: false
  registration_closes: last_round
eligibility:
  rounds: any
  description: any_time
description:
  parts:
    - key: methods
      title: Methods
      max_words: 300
    - key: data_sources
      title: Data sources
terms:
  participation: "{organizer} may publish the team's forecasts under its name or its alias."
pages:
  overview: This is an example of a challenge. No agency runs it.
