"""The live step: what each plugged-in car should do now, knowing only what is known now."""
