"""The on-site seismic alarm of DB42/T 2360. Its modules need the extra `seismic`."""
