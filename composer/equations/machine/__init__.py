"""The compiled steps that run every equation, by interpreting tables of actions and instructions."""
