"""The commands: python -m ddpstat.tools.buildnull and python -m ddpstat.tools.screen."""
