"""From whatever the user holds to checked, labelled arrays."""
