"""The pages of results. They read a request and fill a template, and hold no rules."""
