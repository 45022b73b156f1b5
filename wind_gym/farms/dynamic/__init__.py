"""The wind farm in time: `WindFarmDynamic-v0`. In reading order:

farm         `DynamicWindFarm`, which checks the parameters
site         those parameters as arrays, and what an episode draws
observation  the place and bounds of each feature
episodes     the simulators, which own the state arrays and call `kernels`
kernels      the compiled reset, step and observation, which use the next two
wind         the free stream at each step
transport    wakes on their way between turbines
series       a measured wind series; `fitting` estimates its spread and memory
field        the wind between the turbines, for pictures
"""
