"""Scoring a policy: playing its episodes, the estimators, and the references that it is measured against."""
