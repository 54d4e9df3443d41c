# Records what `safety` would do, and denies nothing.
preset: safety
enforce: false
