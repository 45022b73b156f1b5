"""The physics that farms share, with no notion of an episode.

actuator_disk  the power of an ideal rotor, as the cascade has it
turbines       a real turbine's power and thrust curves
wake_model     `WakeModel`: the parameters of the wind farms' wake model
wakes          that model's equations, compiled. Importing it imports Numba
"""
