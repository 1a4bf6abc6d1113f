"""Locating leaks from pressures.

`residuals` takes out of the logs what demand, pumps and tanks explain. `changes` splits what is
left into steps and ramps, one for each leak or repair. `ranking` compares a change with the
`signatures` that the model gives for a leak in each pipe. Start reading in `locate`.
"""
