"""What an operator can see and do, for the command line and the console alike.

Plain synchronous functions on a `Site`. They print nothing, and a mistake is an `ElmsError`.
"""
