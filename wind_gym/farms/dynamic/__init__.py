"""The wind farm in time: `WindFarmDynamic-v0` and `-v1`. In reading order:

farm         `DynamicWindFarm`: the parameters, which `building` has checked
site         those parameters as arrays, and what an episode draws
observation  the place and bounds of each feature
episodes     the simulators, which own the state arrays and call `kernels`
state        those arrays, in named groups
kernels      the compiled reset and step, which call the next three in turn
wind         the free stream at each step
flow         wakes on their way between turbines, and so each turbine's wind and power
sensors      what the turbines measure, and the observation
series       a measured wind series; `fitting` estimates its spread and memory
field        the wind between the turbines, for pictures
"""
