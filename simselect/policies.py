from simselect_baselines.policies import make_policy as load_policy
