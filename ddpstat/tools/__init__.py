"""The commands. Each runs as `ddpstat NAME`, or as `python -m ddpstat.tools.NAME`."""
