"""The refined onset: a sharper date than û₀, with a 90% interval."""
