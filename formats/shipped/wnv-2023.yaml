format: 1
slug: wnv-2023
title: West Nile virus by state and month, {year}
summary: How many neuroinvasive West Nile cases will be reported in {year}, where, and when?
kind: quantiles
unit: cases
timezone: UTC-05:00
locations:
  shipped: us-states
targets:
  - name: Monthly WNV neuroinvasive disease cases
    monthly_name: "{month} WNV neuroinvasive disease cases"
levels: [0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7,
         0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99]
template_values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 5, 12, 24, 42]
periods:
  length: month
  first: 2023-05-31
  last: 2023-12-31
rounds: [2023-04-30, 2023-05-31, 2023-06-30, 2023-07-31, 2023-08-31, 2023-09-30]
checks:
  extra_columns: reject
  file_name: dated
scoring:
  rank_by: wis
  carry_forward: true
  floor: -10
  baseline: cdc-histnb
participation:
  several_models: true
  model_names: team-model
  registration_closes: last_round
eligibility:
  rounds: first
  description: any_time
description:
  format: metadata
terms:
  data_access: request
  participation: |
    By enrolling, the team agrees to the following.

    1. {organizer} may publish the team's forecasts, under the team's name or, if the team has
       chosen one, its alias.
    2. The team may publish its own results at any time. It publishes another team's results only
       with that team's consent.
    3. The team acknowledges the sources of the data that it uses.
  data_use: |
    The case data are provided on these conditions.

    1. Only the members named on the team's account have access to them.
    2. They serve statistical work alone. Nobody tries to identify a person from them.
    3. They are not mixed with provisional data. No provisional or case-level data are released.
    4. They are kept in protected storage and are not copied.
    5. The team obtains whatever ethics review its institutions require.
    6. Publications credit the source of the data, and the organizers see a draft first.
# The portal writes each page from the fields above. These texts add what those cannot say.
pages:
  overview: |
    A West Nile season can be quiet in July and severe by September. Forecasts that are renewed as
    the season unfolds could tell health departments how much is still to come.

    {organizer} invites teams to forecast it through {year}. Questions go to {organizer_email}.
  data: |
    You may use data from anywhere. Name your sources when you describe your model.
