"""The check that every plan passes: in the user's units, on the model and the set as stated."""
