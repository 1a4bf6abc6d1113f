"""A table for the energy diagnosis, whose efficiencies are 26.6% (real), 42.5% and 66.7%."""

ENERGY_TABLE = """period,kind,name,volume_m3,elevation_m,kwh,distance_km
2019,customers,Harbour,100000,10,,
2019,customers,Centre,200000,30,,
2019,customers,Hill,100000,50,,3
2019,source,Wells,500000,20,,
2019,pump,Station,,,150000,
"""
