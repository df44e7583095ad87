"""What the commands that model a machine share."""
