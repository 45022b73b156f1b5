"""The code that needs Stable-Baselines3. Importing this package alone imports no torch.

`trainer.py` trains a model that a builder sets up. The builders extend one another:

    ModelBuilder            models.py       any farm
      StockPPOBuilder       models.py       no training aids
      PairedBuilder         pairing.py      adds twin environments
        RowBuilder          turn_based.py   a row
        WindFarmBuilder     turn_based.py   a steady wind farm
        SharedPPOBuilder    shared_ppo.py   `ppo` on a farm in time
"""
