name: file
description: your own table, as data=PATH
_target_: covlab.pipelines.data.user_file.load
