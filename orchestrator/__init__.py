"""When, where and only once: campaigns, the store, pools and the command line."""
