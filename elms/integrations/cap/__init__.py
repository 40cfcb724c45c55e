"""The process `feeds`: warnings straight from the national system, by QX/T 433 and GB/T 34283."""
