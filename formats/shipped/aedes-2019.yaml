format: 1
slug: aedes-2019
title: Aedes mosquitoes by county, {year}
summary: Will Ae. aegypti and Ae. albopictus be trapped, and where?
kind: binary
unit: present
timezone: UTC-05:00
locations:
  shipped: us-counties
  only:
    - California-Alameda
    - California-Butte
    - California-Colusa
    - California-Contra Costa
    - California-Fresno
    - California-Glenn
    - California-Imperial
    - California-Inyo
    - California-Kern
    - California-Kings
    - California-Lake
    - California-Los Angeles
    - California-Madera
    - California-Marin
    - California-Merced
    - California-Mono
    - California-Monterey
    - California-Napa
    - California-Orange
    - California-Placer
    - California-Riverside
    - California-Sacramento
    - California-San Benito
    - California-San Bernardino
    - California-San Diego
    - California-San Francisco
    - California-San Joaquin
    - California-San Luis Obispo
    - California-San Mateo
    - California-Santa Barbara
    - California-Santa Clara
    - California-Santa Cruz
    - California-Shasta
    - California-Solano
    - California-Sonoma
    - California-Stanislaus
    - California-Sutter
    - California-Tulare
    - California-Ventura
    - California-Yolo
    - California-Yuba
    - Connecticut-Fairfield
    - Connecticut-New Haven
    - Florida-Calhoun
    - Florida-Collier
    - Florida-Escambia
    - Florida-Gadsden
    - Florida-Hillsborough
    - Florida-Holmes
    - Florida-Jackson
    - Florida-Jefferson
    - Florida-Lee
    - Florida-Liberty
    - Florida-Madison
    - Florida-Manatee
    - Florida-Martin
    - Florida-Miami-Dade
    - Florida-Okaloosa
    - Florida-Osceola
    - Florida-Pasco
    - Florida-Pinellas
    - Florida-Polk
    - Florida-Santa Rosa
    - Florida-St. Johns
    - Florida-Taylor
    - Florida-Wakulla
    - Florida-Walton
    - Florida-Washington
    - New Jersey-Cumberland
    - New Jersey-Essex
    - New Jersey-Mercer
    - New Jersey-Monmouth
    - New Jersey-Morris
    - New Jersey-Salem
    - New Jersey-Sussex
    - New Jersey-Warren
    - New York-Bronx
    - New York-Kings
    - New York-Nassau
    - New York-New York
    - New York-Queens
    - New York-Richmond
    - New York-Rockland
    - New York-Westchester
    - North Carolina-Forsyth
    - North Carolina-New Hanover
    - North Carolina-Pitt
    - North Carolina-Transylvania
    - North Carolina-Wake
    - Texas-Cameron
    - Texas-Hidalgo
    - Texas-Tarrant
    - Wisconsin-Dane
    - Wisconsin-Milwaukee
    - Wisconsin-Waukesha
targets:
  - name: Ae. aegypti
    aliases: [Aedes aegypti]
    collected_as: aegypti
  - name: Ae. albopictus
    aliases: [Aedes albopictus]
    collected_as: albopictus
periods:
  length: month
  first: 2019-04-30
  last: 2019-12-31
  horizons: 1
rounds: [2019-03-31, 2019-04-30, 2019-05-31, 2019-06-30, 2019-07-31, 2019-08-31, 2019-09-30,
         2019-10-31, 2019-11-30]
scoring:
  rank_by: log_score
  per_target: true
participation:
  registration_closes: 2019-03-27
eligibility:
  rounds: every
  description: before_first_deadline
description:
  parts:
    - key: date
      title: Date
      prompt: The day on which you wrote this.
      headings:
        [Submission date, Date submitted]
      holds: date
    - key: team_name
      title: Team name
      prompt: The name of your account.
      headings:
        [Name of team, Name of the team]
      holds: team_name
    - key: team_members
      title: Team members
      prompt: Each member with their institution, and the leader's email address.
      headings:
        [Members, Team members and institutions, Members and institutions, Team leader, Team
         lead, Other team members]
      holds: people_with_email
    - key: agreement
      title: Agreement
      prompt: State that the team accepts the rules and the data-use terms.
      headings:
        [Participation agreement, Data use agreement, Rules agreement, Agreement to the rules,
         Agreement to rules]
      holds: agreement
    - key: model_description
      title: Model description
      prompt: Explain the method so that another modeller could follow it.
      headings:
        [Model, Methods, Method, Methodology, Model summary, Model methods, Description,
         Description of model, Description of the model, Brief description]
      max_words: 400
    - key: data_sources
      title: Data sources
      prompt: Which data does the model use?
      headings:
        [Data, Data used, Variables, Sources of data]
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
  # The instructions that the US CDC printed beside these headings.
  ignore:
    - This should match ... predict.cdc.gov
    - List every person ... address of the team leader
    - Include the following statement
    - Is the model mechanistic ... class of models
    - The description should include ... were combined
    - What data were used ... Other data
    - What programming ... the forecasts
    - Does the model derive ... include references
terms:
  data_access: open
  participation: |
    By enrolling, the team agrees to the following.

    1. {organizer} may publish the team's forecasts, under the team's name or, if the team has
       chosen one, its alias.
    2. The team may publish its own results at any time. It publishes another team's results only
       with that team's consent.
    3. The team acknowledges the sources of the data that it uses.
# The portal writes each page from the fields above. These texts add what those cannot say.
pages:
  overview: |
    *Aedes aegypti* and *Aedes albopictus* carry dengue, chikungunya and Zika. Where and when they
    occur is only partly known, and both ranges are shifting.

    {organizer} invites teams to forecast, through {year}, whether local programs will trap each
    species. Questions go to {organizer_email}.
  target: |
    A species counts as present in a place if it is trapped there at least once in the period.
  data: |
    Trap collections are the work of local mosquito programs. Credit them when you use their data.
  evaluation: |
    A place that set no traps in a period is not scored for it.
