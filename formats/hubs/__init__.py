"""Hubverse hubs as folders: from a hub's config to a definition, and back.

Reading a hub, which starts at `reading.read_hub`:

- `folder` finds a hub's files and reads its JSON, which `config_schemas` checks.
- `tasks` has the class for one model task. `task_reading` reads those from tasks.json, `task_columns` works
  out what their columns mean, and `sizes` limits how much they may ask for.
- `questions` and `asks` turn the tasks into a definition's questions and asks.
- `calendars` works out each target's periods, `places` the locations, and `orders` the order of categories.
- `validations` reads the extra checks in validations.yml.
- `metadata` checks a model's metadata against the hub's schema.
- `roles` tells the hub's own ensembles and baselines from the models of its teams.

Keeping an imported definition up to date:

- `drafts` has a definition's fields in a form that the next two can add to.
- `growth` makes room for the rounds and labels that a hub's files have and its config lacks.
- `updating` joins today's config with the stored definition, and `kept_orders` does so for categories.

Exporting a challenge as a hub:

- `converting` brings a definition and its forecasts into the form that the hubverse allows.
- `writing` makes the config, with the model tasks that `task_writing` makes of each ask.
- `tables` makes the typed tables of forecasts and truth, and `versions` dates the time series.
"""
