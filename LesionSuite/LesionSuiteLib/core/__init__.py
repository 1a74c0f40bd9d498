"""The types that every tool shares. Nothing here touches a file or a scene."""
