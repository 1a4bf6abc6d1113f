"""From a table of flows to a plot: python examples/leak_plot.py examples/flows.csv leaks.png"""

import sys

import nightflow as nf

inflow = nf.read_flows(sys.argv[1], timezone="Europe/Rome")["North"]  # m³/h
leaks = nf.detect_leaks(inflow)
print(leaks.alarms[["kind", "cleared_at", "flow_m3h", "volume_m3"]])

axes = leaks.nights["mnf_m3h"].plot(style=".-", ylabel="Minimum night flow (m³/h)", x_compat=True)
for alarm in leaks.alarms.fillna({"cleared_at": inflow.index[-1]}).itertuples():
    axes.axvspan(alarm.raised_at, alarm.cleared_at, color="red", alpha=0.15)
axes.figure.savefig(sys.argv[2], bbox_inches="tight")
