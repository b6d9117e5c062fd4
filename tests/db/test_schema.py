from alembic.script import ScriptDirectory

from app.db import schema


def test_the_migrations_file_names_give_their_revisions_in_order():
    scripts = ScriptDirectory.from_config(schema.config()).walk_revisions()
    assert schema.revisions() == [script.revision for script in scripts][::-1]
