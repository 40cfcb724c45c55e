from tests.cli.conftest import elms, mount

__all__ = ["elms", "mount"]
