"""What binds the generic parts to one kind of robot and one goal."""
