"""From a comparison to advice that staff can follow, and that says what it rests on."""
