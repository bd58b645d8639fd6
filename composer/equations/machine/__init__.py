"""The compiled steps that run every equation, from tables of actions and instructions."""
