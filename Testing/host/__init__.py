"""What slicer-core lacks of the application, stricter than the original. See docs/test-host.md.

Importing this package changes nothing; `host.session.start` puts the host in place.
"""
