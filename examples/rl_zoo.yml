# PPO on the cascade with RL Zoo (pip install rl_zoo3). Train two seeds, then score their folders:
#
#   python -m rl_zoo3.train --algo ppo --env WindCascade-v0 --gym-packages wind_gym --conf-file examples/rl_zoo.yml --env-kwargs "scenario:'additive'" --seed 0
#   python -m rl_zoo3.train --algo ppo --env WindCascade-v0 --gym-packages wind_gym --conf-file examples/rl_zoo.yml --env-kwargs "scenario:'additive'" --seed 1
#   wind-gym evaluate logs/ppo/WindCascade-v0_1/WindCascade-v0.zip --scenario additive
#   wind-gym compare --agents none --scenario additive --include "Zoo=logs/ppo/*/WindCascade-v0.zip" --out zoo-study
#
# Each run's VecNormalize statistics are found in its folder.
WindCascade-v0:
  policy: MlpPolicy
  n_timesteps: 40960
  n_envs: 16
  n_steps: 80
  batch_size: 320
  n_epochs: 4
  gamma: 1.0
  learning_rate: lin_0.003
  normalize: true
  policy_kwargs: "dict(log_std_init=-1.5, net_arch=[32, 32])"
  callback:
    - wind_lab.RegretCallback:
        every: 20480
