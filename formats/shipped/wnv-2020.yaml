format: 1
slug: wnv-2020
title: West Nile virus by county, {year}
summary: How many neuroinvasive West Nile cases will be reported in {year}, and where?
kind: bins
unit: cases
timezone: UTC-05:00
locations:
  shipped: us-counties
targets:
  - name: Total WNV neuroinvasive disease cases
    aliases: [Total WNV neroinvasive disease cases]
bins: [0, 1, 6, 11, 16, 21, 26, 31, 36, 41, 46, 51, 101, 151, 201, 1000]
periods:
  length: year
  first: 2020-12-31
  last: 2020-12-31
rounds: [2020-04-30, 2020-05-31, 2020-06-30, 2020-07-31]
checks:
  sum_tolerance: 0.02
scoring:
  rank_by: log_score
  carry_forward: true
  zero_score: -10
participation:
  registration_closes: first_round
eligibility:
  rounds: first
  description: any_time
  data_request: false
description:
  parts:
    - key: team_name
      title: Team name
      prompt: The name of your account.
      headings:
        [Name of team, Name of the team]
      holds: team_name
    - key: team_leader
      title: Team leader
      prompt: Name, institution and email address.
      headings:
        [Team lead, Leader, Team leaders, Principal investigator]
      holds: people_with_email
    - key: team_members
      title: Other team members
      prompt: One per line, each with institution and email address.
      headings:
        [Team members, Other members, Members, Additional team members]
      holds: people
      required: "no"
    - key: model_description
      title: Model description
      prompt: Explain the method so that another modeller could follow it.
      headings:
        [Model, Methods, Method, Methodology, Model summary, Model methods, Description,
         Description of model, Description of the model, Brief description]
    - key: variables
      title: Variables
      prompt: Which inputs does the model use, and from what time?
      headings:
        [Model variables, Variables used, List of variables, Covariates, Predictors, Data
         sources]
    - key: computational_resources
      title: Computational resources
      prompt: Which languages, packages and machines did you use?
      headings:
        [Computing resources, Computational resources used, Computation, Computing, Software,
         Resources]
    - key: publications
      title: Publications
      prompt: Cite any published work that the model builds on.
      headings:
        [References, Related publications, Citations]
      required: heading
    - key: participation_agreement
      title: Participation agreement
      prompt: To accept the rules and the data-use terms, give the team leader's name and the date.
      headings:
        [Agreement, Data use agreement, Rules agreement]
      holds: signature
  # The printed text of the form that the US CDC used.
  ignore:
    - West Nile virus ... submission form
    - Email completed form ... cdc.gov
    - Provide a brief summary ... were combined
    - Provide a brief summary ... being applied
    - List each variable ... each model
    - List each variable ... the forecast
    - Describe the programming ... the forecasts
    - Note whether the model ... provide references
    - By submitting these ... use agreements
terms:
  data_access: terms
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
    West Nile virus returns every summer, but the places that it hits hardest change from year to year.
    Mosquito control and hospitals could prepare better if they knew where.

    {organizer} invites teams to forecast it for {year}. Any method is welcome. Questions go to
    {organizer_email}.
  data: |
    You may use data from anywhere. Name your sources when you describe your model.
  timeline: |
    Forecasts are scored when the final counts are available.
