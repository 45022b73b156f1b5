"""Run anyone's policy on any kind of farm, so that a solver can score it.

`evaluate`, in `baselines/interface.py`, makes one pass:

1. Prepare. `wrappers` takes the scenario or the user's environment apart. `preparation` checks the
   policy, adds what a model was trained with (`sb3_models`), and finds out how to call it
   (`adapter`, or `multi_agent` for a policy per turbine).
2. Play. The farm's `solver` asks the `runner` for episodes, which `rollouts` or `wrapped_rollouts`
   steps; or, where turbines take turns, for a function to integrate (`turn_based`).
3. Verify. `verification` puts a sample of the observations to the policy again, one at a time. If
   its actions differ, `PolicyRunner.checked` goes back to 2 without that shortcut.
4. Score. The solver compares what was played with the farm's reference, and `notes` qualify it.

Two words recur. *Quadrature* scores a policy by numerical integration over the wind, in place of
random episodes. That needs a *stateless* policy: one with no memory and no randomness.

Apart from scoring, `exact_values` is the form in which solutions give users V* and Q*.
"""
