"""The pages of a challenge. They read a request and call an action, and hold no rules."""
